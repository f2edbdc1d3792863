from xml.etree import ElementTree

from nbfa_fast.outputs.plot import Plot
from nbfa_fast.outputs.svg import svg


def legends(*panels):
    plots = [Plot("", "", "", [0, 1], {name: [0, 1] for name in names}) for names in panels]
    return [
        {text.text: text.get("fill") for text in panel.findall("{*}text[@fill]")}
        for panel in ElementTree.fromstring(svg(*plots))
    ]


def test_a_name_keeps_its_colour_in_every_panel():
    whole, part = legends("abc", "c")
    assert len(set(whole.values())) == 3 and part == {"c": whole["c"]}


def test_lines_of_one_panel_differ_when_the_names_outnumber_the_colours():
    _, last = legends("abcdefg", "ah")
    assert last["a"] != last["h"]
