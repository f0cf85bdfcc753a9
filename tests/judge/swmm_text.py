"""Read the few fields of a SWMM file that the engine does not give, and write variants of a file."""

import re

PIECES = 4


def tagged_lines(text):
    """Each line with its fields and the first letters of its section, which is all that SWMM goes by."""
    section = ""
    for line in text.splitlines():
        fields = line.split(";")[0].split()
        if fields and fields[0].startswith("["):
            section = fields[0][1:5].upper()
            fields = []
        yield section, fields, line


def rows(text, section):
    return {fields[0]: fields[1:] for name, fields, _ in tagged_lines(text) if fields and name == section[:4]}


def option(text, name):
    return rows(text, "OPTIONS")[name][0]


def with_option(text, name, value):
    return re.sub(rf"(?m)^\s*{name}\s.*$", f"{name} {value}", text)


def storage_volumes(text, length):
    volumes = {}
    for name, (_, depth, _, shape, *numbers) in rows(text, "STORAGE").items():
        assert shape == "FUNCTIONAL"
        coefficient, exponent, constant = map(float, numbers[:3])
        volume = constant * float(depth) + coefficient * float(depth) ** (exponent + 1) / (exponent + 1)
        volumes[name] = volume * length**3
    return volumes


def split_conduits(text, inverts):
    """Cut each conduit into pieces between sealed junctions. `inverts` are in the file's units."""
    by_elevation = option(text, "LINK_OFFSETS") == "ELEVATION"
    conduits = rows(text, "CONDUITS")
    shapes = rows(text, "XSECTIONS")
    lines = []
    junctions = []
    for section, fields, line in tagged_lines(text):
        name = fields[0] if fields else None
        if section == "COND" and name:
            start, end, length, roughness, first, last = conduits[name][:6]
            top = float(first) + (0 if by_elevation else inverts[start])
            bottom = float(last) + (0 if by_elevation else inverts[end])
            ends = [(start, first)]
            for piece in range(1, PIECES):
                invert = f"{top + (bottom - top) * piece / PIECES:.5f}"
                junctions.append(f"{name}.cut{piece} {invert} 0 0 1000 0")
                ends.append((f"{name}.cut{piece}", invert if by_elevation else 0))
            ends.append((end, last))
            for piece in range(PIECES):
                (above, inlet), (below, outlet) = ends[piece : piece + 2]
                lines.append(
                    f"{name}.{piece} {above} {below} {float(length) / PIECES} {roughness} {inlet} {outlet}"
                )
        elif section == "XSEC" and name in conduits:
            lines += [" ".join([f"{name}.{piece}", *shapes[name]]) for piece in range(PIECES)]
        else:
            lines.append(line)
    return "\n".join([*lines, "[JUNCTIONS]", *junctions, ""])
