import pytest
import yaml
from support import TINY, config_of

from haarbeat.pipeline.store.workspace import TEMPLATE

EXPERIMENTS = sorted(file.stem for file in (TEMPLATE / "conf/experiment").glob("*.yaml"))


@pytest.mark.parametrize("experiment", EXPERIMENTS)
def test_a_typed_preset_beats_any_experiment(experiment):
    typed = "protocol=random_split", "preprocess=gated", "train=thesis"
    alone, within = config_of(*typed), config_of(f"experiment={experiment}", *typed)
    assert (within.preprocess, within.train) == (alone.preprocess, alone.train)
    keys = {"name", "folds", "test", "validation"}
    assert within.protocol.model_dump(include=keys) == alone.protocol.model_dump(include=keys)


def test_a_typed_value_beats_both_and_an_untyped_group_keeps_the_experiments():
    config = config_of("protocol.test=0.4", "experiment=bhurane2019", "protocol=random_split")
    assert (config.protocol.test, config.protocol.folds, config.preprocess.window_s) == (
        0.4,
        None,
        2,
    )


@pytest.mark.parametrize("flags", [[], ["-m"]])
def test_a_run_gets_what_cfg_shows(haarbeat, tmp_path, flags):
    line = [*TINY, "experiment=screening", "protocol=holdout", "model=tree"]
    shown = yaml.safe_load(haarbeat("run", "--cfg", "job", *line))
    haarbeat("run", *flags, *line, f"run_dir={tmp_path}")
    used = yaml.safe_load(next(tmp_path.rglob("config.yaml")).read_text())
    assert shown["protocol"]["validation"] == used["protocol"]["validation"] > 0


def test_a_label_needs_no_quotes():
    typed = "cohort=manifest", "cohort.path=a b.csv", "cohort.positive=EF<40%"
    assert config_of(*typed).cohort.positive == "EF<40%"


def test_a_value_that_hydra_cannot_read_gets_one_plain_line(haarbeat):
    assert "quote a value" in haarbeat("run", "cohort.classes=[a,EF<40%]", status=1)
    assert haarbeat("run", "features.level=-1", status=1).startswith("haarbeat: error:")
