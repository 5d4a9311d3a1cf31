# shellcheck shell=bash
# What scripts/run, scripts/test and scripts/benchmark share. It is sourced, not run.

root=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
missing=()

say() { printf '%s\n' "$*" >&2; }

has() { command -v "$1" >/dev/null; }

is_debian() { grep -qsx ID=debian /etc/os-release; }

has_library() { "$python" -c 'import ctypes.util, sys; sys.exit(not ctypes.util.find_library(sys.argv[1]))' "$1"; }

# want APT DNF PACMAN BREW: a missing package, as each manager names it; - where there is none.
want() {
    local name=
    if has apt-get; then name=$1; elif has dnf; then name=$2; elif has pacman; then name=$3; elif has brew; then name=$4; fi
    [[ $name == - ]] || missing+=("${name:-$1}")
}

# Installs what was wanted. Where it cannot, it prints the command and fails.
install_wanted() {
    ((${#missing[@]})) || return 0
    local command=() as_root=() packages=("${missing[@]}")
    missing=()
    ((EUID == 0)) || as_root=(sudo)
    if has apt-get; then
        command=(env DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends)
    elif has dnf; then
        command=(dnf install -y)
    elif has pacman; then
        command=(pacman -S --needed --noconfirm)
    elif has brew; then
        command=(brew install) as_root=()
    else
        say "Install these with your package manager, then try again: ${packages[*]}"
        return 1
    fi
    say "Installing missing system packages: ${packages[*]}"
    if ((${#as_root[@]} == 0)) || { has sudo && { [[ -t 0 ]] || sudo -n true 2>/dev/null; }; }; then
        if has apt-get; then ${as_root[@]+"${as_root[@]}"} apt-get update -qq >&2 || true; fi
        ${as_root[@]+"${as_root[@]}"} "${command[@]}" "${packages[@]}" >/dev/null && return 0
    fi
    say "That did not work. Run this, then try again:"
    say "    sudo ${command[*]} ${packages[*]}"
    return 1
}

find_python() {
    for python in "${PYTHON:-python3}" python3.14 python3.13 python3.12 python3.11; do
        "$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null && return 0
    done
    return 1
}

want_build_tools() {
    if ! find_python; then
        want python3 python3 python python
        install_wanted || exit 1
        find_python || { say "rtfilter needs Python 3.11 or later. Install it, or name it in PYTHON."; exit 1; }
    fi
    has "${CC:-cc}" || want build-essential gcc base-devel -
    "$python" -c 'import ensurepip' 2>/dev/null || want python3-venv python3-pip python-pip -
    "$python" -c 'import os, sysconfig; os.stat(sysconfig.get_path("include") + "/Python.h")' 2>/dev/null ||
        want python3-dev python3-devel - -
}

# On macOS, sounddevice brings its own PortAudio.
want_portaudio() { has_library portaudio || want libportaudio2 portaudio portaudio -; }

want_alsa_pulse_plugin() {
    [[ $(find /usr/lib* -maxdepth 3 -name libasound_module_pcm_pulse.so) ]] ||
        want libasound2-plugins alsa-plugins-pulseaudio alsa-plugins -
}

# Only in CI: on a desktop it would take over from PulseAudio.
want_pipewire() {
    [[ ${CI:-} ]] || return 0
    has pipewire || want pipewire - - -
    has pipewire-pulse || want pipewire-pulse - - -
    has wireplumber || want wireplumber - - -
    has dbus-daemon || want dbus-daemon - - -
}

# unpack_pipewire_alsa ENVIRONMENT: installing Debian's package would remove pulseaudio.
unpack_pipewire_alsa() {
    local folder=$1/pipewire-alsa
    if [[ -d $folder/usr ]] || ! has apt-get; then return 0; fi
    mkdir -p "$folder"
    (cd "$folder" && apt-get download -qq pipewire-alsa 2>/dev/null && dpkg -x ./*.deb . && rm ./*.deb)
}

# What a build depends on. The Python source is used in place, so it does not count.
build_inputs() {
    printf '%s\n' "$root"
    (cd "$root" && cat pyproject.toml setup.py rtfilter/*/*.p[xy][dx] rtfilter/*/native/*.[ch] rtfilter/*/native/*/*) | cksum
}

# is_built ENVIRONMENT
is_built() {
    [[ -x $1/bin/python && $(cat "$1/built" 2>/dev/null) == "$(build_inputs)" ]] &&
        compgen -G "$root/rtfilter/live/_callback.*.so" >/dev/null
}

# build ENVIRONMENT [EXTRA]: makes the virtual environment, and installs this folder into it.
build() {
    is_built "$1" && return 0
    say "Building rtfilter in $1. The first time takes a minute or two."
    "$python" -m venv "$1"
    "$1/bin/python" -m pip install --quiet --disable-pip-version-check --no-compile --editable "$root${2:+[$2]}" >&2
    # For a quick start, even where Python may not cache. pip would use one core, and spend most of it on others' tests.
    "$1/bin/python" -m compileall -qq -j0 -x /tests/ "$root/rtfilter" "$1/lib" || true
    build_inputs >"$1/built"
}
