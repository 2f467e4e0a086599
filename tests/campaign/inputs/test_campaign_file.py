import codecs

import pytest

from orbitbench.campaign import InputError, available, run
from orbitbench.campaign.inputs.campaign_file import load
from orbitbench.campaign.inputs.instances import prepare
from orbitbench.campaign.inputs.parts import load_parts
from orbitbench.core.model.problem import Budget
from support import DATA, campaign_file


def ranges(**spans):
    return {"instances": {"count": 1, "ranges": spans}}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"run": 3}, "unknown key 'run'; did you mean 'runs'"),
        (
            {"budget": {"populaton": 5}},
            "budget: unknown key 'populaton'; did you mean 'population'",
        ),
        ({"algorithms": ["hsaae"]}, "unknown algorithm 'hsaae'; did you mean 'hsaea'"),
        ({"algorithms": [{"name": "pso", "dampng": 1}]}, "did you mean 'damping'"),
        ({"algorithms": [{"name": "pso", "damping": 2}]}, "pso.damping = 2: should be less"),
        ({"algorithms": [{"name": "pso", "damping": []}]}, "a sweep of damping"),
        ({"algorithms": [{"label": "x"}]}, "must be a name"),
        ({"algorithms": ["pso", "pso"]}, "duplicate label 'pso'"),
        ({"algorithms": [{"name": "pso", "label": "a\nb"}]}, "line break"),
        ({"algorithms": None}, "algorithms is missing"),
        ({"problem": {"family": "rendevous"}}, "did you mean 'rendezvous'"),
        ({"problem": {"family": "rendezvous", "runs": 2}}, "belongs above"),
        ({"runs": 0}, "runs = 0"),
        ({"runs": True}, "runs = true"),
        ({"runs": 10**6}, "the limit is 1000000"),
        ({"budget": {"population": "ten"}}, "budget.population: 'ten' must be"),
        ({"budget": {"population": 1}}, "under 2"),
        ({"budget": {"population": 10**9}}, "limit"),
        ({"instances": {"names": ["exampel-200"]}}, "did you mean 'example-200'"),
        ({"instances": {"names": ["example-25"] * 2}}, "duplicate name"),
        ({"instances": {"file": "absent.csv"}}, "absent.csv: No such file"),
        ({"instances": {"count": 2, "file": "a.csv"}}, "cannot go with"),
        (ranges(e=[0.5, 1.0]), "e < 1"),
        (ranges(a_km=[9000, 8000]), "is empty"),
        (ranges(a_km=[3000, 6000]), "nothing can be drawn"),
        (ranges(delta_e=[0.9, 0.95]), "nothing can be drawn"),
        (ranges(impulse_limit_ms=[0, 5]), "η > 0"),
    ],
)
def test_bad_input_is_named_before_anything_is_written(tmp_path, change, words):
    with pytest.raises(InputError, match=words) as caught:
        run(campaign_file(tmp_path, **change), tmp_path / "out")
    assert "campaign.toml" in str(caught.value)
    assert not (tmp_path / "out").exists()


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("11300,0.2", "11300,1.0", "row 2.*e0 = 1.0"),
        ("11300,0.2", "11300,0.5", "row 2.*perigee inside the Earth"),
        ("6678", "300", "row 3.*not an altitude"),
        ("265,200", "265,0", "row 2.*impulse_limit_ms = 0"),
        ("265,200", "265,0.2", "paper-example.*m/s"),
        ("gto-to-geo", "leo-to-geo", "row 4.*duplicate name 'leo-to-geo', as in row 3"),
    ],
)
def test_bad_missions_are_named(tmp_path, old, new, words):
    (tmp_path / "m.csv").write_text((DATA / "missions.csv").read_text().replace(old, new))
    with pytest.raises(InputError, match=words):
        run(campaign_file(tmp_path, instances={"file": "m.csv"}), tmp_path / "out")


@pytest.mark.parametrize("name", ["notes.txt", "campaign.json"])
def test_a_folder_that_holds_something_else_is_left_alone(tmp_path, name):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / name).write_text("{}")
    with pytest.raises(InputError, match="something else"):
        run(campaign_file(tmp_path), tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == [name]


def test_lists_sweep_with_one_label_a_value(tmp_path):
    sweep = {"name": "pso", "damping": [0.9, 0.99], "c1": 1}
    entries = load(campaign_file(tmp_path, algorithms=[sweep])).campaign.algorithms
    assert [entry.label for entry in entries] == ["pso[damping=0.9]", "pso[damping=0.99]"]
    assert entries[1].parameters == {
        "c1": 1.0,
        "c2": 2.0,
        "inertia": 1.0,
        "damping": 0.99,
        "constraints": False,
    }


@pytest.mark.parametrize(
    ("budget", "expected"),
    [
        (None, (590, 1180, None)),
        ({"population": "2n", "generations": 7}, (118, 7, None)),
        ({"population": 100, "evaluations": 1e5}, (100, 1000, 100_000)),
    ],
)
def test_budgets(tmp_path, budget, expected):
    loaded = load(campaign_file(tmp_path, budget=budget))
    assert loaded.campaign.budget.over(Budget(590, 1180), 59) == Budget(*expected)


def test_instance_k_depends_on_the_seed_and_k_alone(tmp_path):
    def drawn(count, seed):
        return prepare(load(campaign_file(tmp_path, seed=seed, instances={"count": count})), {})

    assert drawn(3, 7)[:2] == drawn(2, 7)
    assert drawn(1, 7) != drawn(1, 8)


@pytest.mark.parametrize(
    ("mark", "encoding"),
    [
        (codecs.BOM_UTF8, "utf-8"),
        (codecs.BOM_UTF16_BE, "utf-16-be"),
        (b"", "utf-16-le"),
        (b"", "cp1252"),
    ],
)
def test_a_campaign_file_survives_windows(tmp_path, mark, encoding):
    path = campaign_file(tmp_path, name="étude")
    plain = load(path).campaign
    path.write_bytes(mark + path.read_text().replace("\n", "\r\n").encode(encoding))
    assert load(path).campaign == plain


@pytest.mark.parametrize("preset", available()["presets"])
def test_every_preset_loads(preset):
    if preset.startswith(("showdown", "cec2006", "gtop-peers", "low-thrust", "suite")):
        pytest.importorskip("pygmo")
    assert load_parts(preset).name == preset
