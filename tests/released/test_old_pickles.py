"""Every public object pickles, and what each release pickled opens with its numbers."""

import pickle
import subprocess
import sys

import pytest

from tests.common import ROOT, WEAK, close, may_warn, warned
from tests.released.record import HERE
from tests.released.record_objects import makers, numbers


@pytest.fixture(scope="module")
def kinds():
    with warned(WEAK):
        return makers()


@may_warn(WEAK)
@pytest.mark.parametrize(
    "path", sorted(HERE.glob("objects*/*.pickle")), ids=lambda x: f"{x.parent.name}/{x.stem}"
)
def test_a_releases_pickles_open_whole(kinds, path):
    data, held = pickle.loads(path.read_bytes())
    thing = pickle.loads(data)
    read = kinds[path.stem][1]
    close(numbers(read(thing)), held)
    assert "object at 0x" not in str(thing)
    assert str(pickle.loads(pickle.dumps(thing))) == str(thing)


@may_warn(WEAK)
def test_every_public_object_pickles(kinds):
    for name, (make, read) in kinds.items():
        thing = make()
        again = pickle.loads(pickle.dumps(thing))
        assert str(again) == str(thing), name
        close(numbers(read(again)), numbers(read(thing)))


def test_an_old_pickle_opens_before_qualscale_is_imported():
    path = HERE / "objects1/typed-moments.pickle"
    code = f"import pickle; print(pickle.loads(pickle.load(open({str(path)!r}, 'rb'))[0]).nobs)"
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, cwd=ROOT)
    assert done.stdout.strip() == "75.0", done.stderr
