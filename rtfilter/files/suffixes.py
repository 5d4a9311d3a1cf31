"""The names that audio goes by. What a file really is shows in its first bytes."""


def _suffixes(*lists: str) -> frozenset[str]:
    return frozenset(f".{extension}" for each in lists for extension in each.split())


AUDIO = _suffixes(
    "wav wave bwf w64 rf64 aif aiff aifc caf au snd voc nist sph sf ircam paf pvf avr htk",
    "flac ogg oga opus mp3 mp2 m4a m4b aac wma wv ape tta ac3 eac3 dts mka amr",
)
VIDEO = _suffixes("mp4 m4v mov mkv webm avi mts m2ts mpg ogv wmv 3gp")
