import pytest

pytestmark = pytest.mark.usefixtures("registry")


def test_list_names_each_distribution_and_each_failure(mmkit, registry):
    registry.failures.append("plugin 'odd' of mmkit-odd did not load: [Errno 2]")
    outcome = mmkit("list")
    assert ["bowl", "mmkit-stranger"] in [x.split()[:2] for x in outcome.out.split("\n")]
    assert (outcome.status, outcome.err) == (0, f"warning: {registry.failures[0]}\n")
    assert mmkit("list --json").json["failures"] == registry.failures


@pytest.mark.parametrize("word", ["penalty", "penalties"])
def test_list_of_one_kind(mmkit, registry, word):
    listed = mmkit("list --json", word).json["components"]
    assert [component["name"] for component in listed] == list(registry.of("penalty"))


def test_describe_shows_a_strangers_options(mmkit):
    words = " ".join(mmkit("describe bowl").out.split())
    assert "takes [bold]no[/bold] data" in words
    assert "centre number 3.0 where the minimum is" in words


def test_every_component_can_be_described(mmkit, registry):
    for kind, name in registry.entries:
        assert f"{kind} {name}" in mmkit("describe", name).out
    (logistic,) = mmkit("describe logistic --json").json["components"]
    options = {option["name"]: option for option in logistic["options"]}
    assert options["scale"]["type"] == "none|standard|minmax|maxabs"
    assert (options["X"]["required"], options["l2"]["type"]) == (True, "number")


def test_unknown_names_get_a_suggestion(mmkit):
    assert mmkit("describe mizo").refused("Did you mean 'miso'")
    assert mmkit("list sheme").refused("Did you mean 'scheme'")
