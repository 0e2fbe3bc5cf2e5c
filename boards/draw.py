"""Redraw every board's wiring diagram and parts list, and the stages' schematics: `python boards/draw.py`."""

import json
from collections import defaultdict
from pathlib import Path
from typing import Any

from drawing.bench import bench
from drawing.controller import interlock, wiring
from drawing.eis import front_end
from drawing.sheet import Part, Sheet
from drawing.traction import scr, supply

BOARDS = Path(__file__).resolve().parent
_STAGES = {"bench": bench, "supply": supply, "scr": scr}
_ALSO = (
    "You also need [the interlock and one stage](../stages/parts.md), "
    "and for impedance the [EIS front end](../eis/)."
)
_EIS = "[How it works, and its bring-up](../../docs/eis.md#the-front-end)."
_SHARED = "These are the same for every board. You need the interlock and one stage."


def sheets(board: dict[str, Any]) -> dict[str, Sheet]:
    """A board's sheets, by the file that each is drawn in."""
    drawn = {f"{board['name']}/wiring.svg": wiring(board), "stages/interlock.svg": interlock(board)}
    if "eis" in board:
        drawn["eis/front_end.svg"] = front_end(board)
    return drawn | {f"stages/{name}.svg": _STAGES[name](board) for name in board["stages"]}


def parts_list(title: str, advice: str, drawn: dict[str, Sheet]) -> str:
    """A Markdown page with a table for each sheet."""
    lines = [
        f"# {title}",
        "",
        "Written by `python boards/draw.py` from `board.json`. **No board has been built**:",
        "read [the manual](../../docs/board.md) first.",
        advice,
        "Resistors are 5 %, 0.25 W unless noted. Add 100 nF across each chip's supply.",
    ]
    for file, sheet in drawn.items():
        alike: dict[tuple[str, str, str], list[Part]] = defaultdict(list)
        for part in sheet.parts:
            alike[part.reference.rstrip("0123456789"), part.value, part.note].append(part)
        lines += ["", f"## [{sheet.title}]({Path(file).name})", ""]
        lines += ["| Reference | Count | Value | Note |", "|---|---|---|---|"]
        for (_, value, note), parts in sorted(alike.items(), key=lambda item: item[0][0]):
            references = ", ".join(part.reference for part in parts)
            lines.append(f"| {references} | {sum(part.count for part in parts)} | {value} | {note} |")
    return "\n".join(lines) + "\n"


def render() -> dict[str, str]:
    """The text of every generated file, by its path under boards/."""
    files: dict[str, str] = {}
    for path in sorted(BOARDS.glob("*/board.json")):
        board = json.loads(path.read_text(encoding="utf-8"))
        drawn = sheets(board)
        texts = {name: sheet.svg() for name, sheet in drawn.items()}
        if "eis" in board:
            sheet = {"eis/front_end.svg": drawn.pop("eis/front_end.svg")}
            texts["eis/parts.md"] = parts_list("Parts for the impedance front end", _EIS, sheet)
        own = {name: drawn.pop(name) for name in list(drawn) if not name.startswith("stages/")}
        texts[f"{board['name']}/parts.md"] = parts_list(f"Parts for `{board['name']}`", _ALSO, own)
        texts["stages/parts.md"] = parts_list("Parts for the interlock and the stages", _SHARED, drawn)
        for name, text in texts.items():
            if files.setdefault(name, text) != text:
                raise SystemExit(f"{path}: its values differ from the other boards' in {name}")
    return files


if __name__ == "__main__":
    for file_name, text in render().items():
        (BOARDS / file_name).parent.mkdir(exist_ok=True)
        (BOARDS / file_name).write_text(text, encoding="utf-8")
