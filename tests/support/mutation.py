from hypothesis import strategies as st

SNIPPETS = [b"\n", b"\t", b" ", b",", b";", b":", b"-", b"[", b"]", b"{", b"}", b"=", b"&a ", b"*a", b"!!", b"<<", b'"']
SNIPPETS += [
    b"0",
    b"9" * 30,
    b"e999",
    b"e-999",
    b"nan",
    b"inf",
    b".",
    b"/*",
    b"#",
    b"\0",
    b"\xff\xff\xff\x7f",
    b"\xc2\xb2",
]


@st.composite
def mutations(draw, data):
    for _ in range(draw(st.integers(1, 4))):
        start = draw(st.integers(0, len(data)))
        new = draw(st.sampled_from(SNIPPETS) | st.binary(max_size=4))
        data = data[:start] + new + data[start + draw(st.sampled_from([0, 1, len(new), 9, len(data)])) :]
    return data
