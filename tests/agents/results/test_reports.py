"""Folders of agents as one row, and results as data frames, CSV, Markdown, LaTeX and HTML."""

import csv
import io
import json
import pickle
import re
from dataclasses import replace
from html.parser import HTMLParser

import numpy as np
import pytest
from scipy import stats

from ofdma_agents import Evaluation, evaluate, load_sweep, sweep, watch
from ofdma_agents.cli import main
from ofdma_agents.episodes.job import of_runs
from ofdma_agents.episodes.protocol import Protocol
from ofdma_agents.results.summary import summarise
from ofdma_agents.training.runs import Runs
from ofdma_agents.training.saved_agent import SavedAgent
from ofdma_gym import Scenario, make_scenario
from tests.helpers import SAMPLES, TINY

FEW = {"episodes": 3, "slots": 8, "burn_in": 2, "workers": 1}
NAMES = ["a|b", "<b>x</b> & y", "=SUM(A1)", r"[2] 50%_\input{x}$", "*one*\ntwo"]


@pytest.mark.parametrize(
    ("scenario", "names"),
    [
        (Scenario(**TINY), ["fp-rus", "olla", "greedy", "thompson", "optimistic", "cgg"]),
        (
            make_scenario("nr-full-buffer", n_users=2),
            [
                "pf",
                *(f"pf:link={n}" for n in ("olla", "salad", "genie", "causal-genie")),
                "round-robin",
            ],
        ),
    ],
)
def test_a_row_of_runs_is_the_interquartile_mean_of_their_own_rows(scenario, names):
    alone = evaluate(names, scenario, 6, 30, 0)
    *runs, other = (result.episodes for result in alone.values())
    scores = {"five": of_runs(runs), names[-1]: other}
    results = Evaluation(scenario, alone.protocol, summarise(scores, scenario.to_dict()))
    row, own = results["five"], [alone[name].score for name in names[:5]]
    assert row.score == pytest.approx(stats.trim_mean(own, 0.25))
    assert row.score == pytest.approx(row.per_episode("score").mean())
    assert [run.score for run in row.runs] == own
    half = (row.score_ci95[1] - row.score_ci95[0]) / 2
    line = next(line for line in str(results).splitlines() if "five" in line)
    assert re.findall(r"([\d.]+) ± ([\d.]+)", line)[0] == (f"{row.score:.2f}", f"{half:.2f}")
    assert results.difference("five", names[-1])[0] == pytest.approx(
        row.score - alone[names[-1]].score
    )
    stored = json.loads(json.dumps(results.to_dict(), allow_nan=False))["results"]["five"]
    wins = np.mean(np.array(own) > alone[names[-1]].score)
    assert stored["probability_of_improvement"][names[-1]]["value"] == pytest.approx(wins)
    assert (stored["score"], *stored["score_ci95"]) == pytest.approx((row.score, *row.score_ci95))
    assert pickle.loads(pickle.dumps(results))["five"].score == row.score


def test_a_folder_of_agents_is_one_row_in_an_evaluation_and_a_sweep(tmp_path):
    folder, agent = str(tmp_path / "two"), SavedAgent.read(SAMPLES / "agent-2")
    runs = Runs(agent, total=2, finished=2)
    seeds = [f"{folder}/{name}" for name in runs.folders.values()]
    runs.write(folder), agent.write(seeds[0])
    replace(agent, weights={name: -w for name, w in agent.weights.items()}).write(seeds[1])
    results = evaluate([folder, *seeds, "cgg"], **FEW)
    row = results[folder]
    assert results.scenario == make_scenario(agent.scenario)
    assert row.runs[0].score != row.runs[1].score
    assert row.goodput == pytest.approx(np.mean([results[seed].goodput for seed in seeds]))
    assert (row.ci95, row.share_of_cgg_ci95) == (row.score_ci95, None)
    assert row.share_of_cgg == pytest.approx(row.goodput / results["cgg"].goodput)
    assert "improves on" in str(results)
    assert [r["run"] for r in results.episode_rows()[:7]] == [0, 0, 0, 1, 1, 1, None]
    sweep(["cgg", folder], {"snr_db": [10]}, out=tmp_path / "s", **FEW)
    assert load_sweep(tmp_path / "s").points[0].results[folder].score_ci95 == pytest.approx(
        row.score_ci95
    )
    rows = list(csv.DictReader((tmp_path / "s" / "summary.csv").read_text().splitlines()))
    assert [(r["runs"], r["seed"]) for r in rows] == [("", "0"), ("2", "0")]
    with pytest.raises(ValueError, match=r"several agents; name one, such as .*seed-"):
        watch(folder, tmp_path / "run.gif")


def test_episodes_too_short_for_a_score_give_tables_without_one():
    cell, protocol = make_scenario("nr-xr"), Protocol(2, 3, 0)
    own = evaluate("pf", cell, **vars(protocol))["pf"].episodes
    results = Evaluation(
        cell, protocol, summarise({"two": of_runs([own] * 2), "pf": own}, cell.to_dict())
    )
    assert (
        "nan"
        not in (str(results.ranked()) + results.to_csv() + json.dumps(results.to_dict())).lower()
    )
    assert np.isnan(results.difference("two", "pf")[0])


@pytest.fixture(scope="module")
def named():
    cell = Scenario(**TINY, user_gains_db=[0, 1, 2])
    return evaluate(dict.fromkeys(NAMES, "olla"), cell, **FEW)


def test_rows_hold_what_the_results_do(named):
    row, result = named.rows()[0], named["a|b"]
    assert (row["policy"], row["goodput"], row["genie"]) == ("a|b", result.goodput, False)
    assert (row["ci95_low"], row["ci95_high"]) == result.ci95
    assert (row["scenario"][:10], row["episodes"], row["burn_in"]) == ("paper with", 3, 2)
    episodes = [r["goodput"] for r in named.episode_rows() if r["policy"] == "a|b"]
    assert episodes == result.episodes["goodput"].tolist()


def test_names_stay_text_in_csv_and_html(named):
    rows = list(csv.DictReader(io.StringIO(named.to_csv())))
    assert [row["policy"] for row in rows] == [f"'{n}" if n[0] == "=" else n for n in NAMES]
    parser, tags, texts = HTMLParser(), set(), []
    parser.handle_starttag, parser.handle_data = lambda tag, _: tags.add(tag), texts.append
    parser.feed(named._repr_html_())
    assert tags == {"div", "table", "thead", "tbody", "tr", "th", "td", "p"}
    assert [texts.count(name.replace("\n", " ")) for name in NAMES] == [2] * 5


def test_names_stay_text_in_markdown(named):
    markdown = pytest.importorskip("markdown_it").MarkdownIt("js-default", {"html": True})
    cells = [token.children for token in markdown.parse(named.to_markdown()) if token.children]
    assert {part.type for cell in cells for part in cell} == {"text"}
    texts = [cell[0].content for cell in cells]
    assert [texts.count(name.replace("\n", " ")) for name in NAMES] == [2] * 5


def test_names_stay_text_in_latex(named):
    text = named.to_latex()
    assert r"{[}2{]} 50\%\_\textbackslash{}input\{x\}\$ & " in text
    for table in text.split("\n\n"):
        columns = len(re.search(r"tabular\}\{(\w+)", table)[1])
        rows = [line for line in table.splitlines() if line.endswith(r"\\")]
        assert {len(re.split(r"(?<!\\)&", row)) for row in rows} == {columns}
    assert text.isascii()
    assert not re.search(r"(?<!\\)[%_#]", text)


def test_the_format_flag_prints_each_format_alone(capsys):
    line = ["evaluate", "--policy", "olla", "--episodes", "2", "--slots", "3", "--burn-in", "0"]
    starts = {"text": "| policy", "Markdown": "| policy", "csv": "policy,", "latex": r"\begin"}
    for name, start in (starts | {"json": "{"}).items():
        assert main([*line, "--format", name]) == 0
        assert capsys.readouterr().out.startswith(start)
    assert main([*line, "--format", "csv", "--json"]) == 2
