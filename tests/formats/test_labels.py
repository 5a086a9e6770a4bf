"""Cities keep the names that their file gives them."""

import pytest

import gpuhk
from gpuhk.instances.stack import Stack

NAMES = ["Ayr", "Rye", "Ely", "Looe"]
FILES = {
    "points": "kind,name,x,y\na,Ayr,0,0\nb,Rye,3,0\nc,Ely,3,4\nd, Looe ,0,4\n",
    "points without a header": "a,Ayr,0,0\na,Rye,3,0\nb,Ely,3,4\nb,Looe,0,4\n",
    "labelled": ",Rye,Ayr,Ely,Looe\nAyr,3,0,5,4\nRye,0,3,4,5\nEly,4,5,0,3\nLooe,5,4,3,0\n",
    "labelled rows": "Ayr,0,3,5,4\nRye,3,0,4,5\nEly,5,4,0,3\nLooe,4,5,3,0\n",
    "labelled columns": "Ayr,Rye,Ely,Looe\n0,3,5,4\n3,0,4,5\n5,4,0,3\n4,5,3,0\n",
    "pairs": "from,to,km\nAyr,Rye,3\nAyr,Ely,5\nAyr,Looe,4\nRye,Ely,4\nRye,Looe,5\nEly,Looe,3\n",
    "triangle": "Ayr,0\nRye,3,0\nEly,5,4,0\nLooe,4,5,3,0\n",
    "lower, no diagonal": "km,Ayr,Rye,Ely\nRye,3\nEly,5,4\nLooe,4,5,3\n",
    "upper, no diagonal": ",Rye,Ely,Looe\nAyr,3,5,4\nRye,,4,5\nEly,,,3\n",
}


def loaded(tmp_path, text):
    (path := tmp_path / "cities.csv").write_text(text)
    return gpuhk.load(path)


@pytest.mark.parametrize("kind", FILES)
def test_the_names_are_in_the_order_of_the_cities(tmp_path, kind):
    instance = loaded(tmp_path, FILES[kind])
    assert instance.labels == NAMES
    assert instance.costs(0, [1, 2, 3]).tolist() == [3, 5, 4]


def test_stacks_keep_each_instances_names(tmp_path):
    named, bare = loaded(tmp_path, FILES["points"]), loaded(tmp_path, "0,0\n3,0\n3,4\n0,4\n")
    stack = Stack.joined([Stack.of([bare]), Stack.of([bare, named])]).part(1, 3)
    assert [instance.labels for instance in stack] == [None, NAMES]
