import json
import runpy
from importlib.resources import files

import jsonschema
import pytest

from nbfa_validation import verify_subject
from nbfa_validation.nbfa.subjects.external import declaration
from nbfa_validation.nbfa.subjects.external.lines import to_line
from nbfa_validation.nbfa.subjects.external.python_subject import PythonSubject

SCHEMA = json.loads(
    files("nbfa_validation.nbfa.subjects.external").joinpath("protocol-1.schema.json").read_bytes()
)
PARTS = SCHEMA["$defs"]


def validator(kind):
    return jsonschema.Draft202012Validator({"$defs": PARTS, "$ref": f"#/$defs/{kind}"})


def test_the_schema_lists_what_the_gate_accepts():
    jsonschema.Draft202012Validator.check_schema(SCHEMA)
    assert set(PARTS["declaration"]["properties"]) == {"id", "protocol", *declaration.FIELDS}
    for name, known in [
        ("part", declaration.PARTS),
        ("prior", declaration.PRIORS),
        ("update", declaration.UPDATES),
        ("distribution", declaration.DRAWN),
    ]:
        assert PARTS[name]["enum"] == list(known)


def test_real_traffic_meets_the_schema(example, tmp_path, monkeypatch):
    faulty = example("sampler.py", 'hyper["c0_shape"] + s["gamma0"]', "0.5")
    ask = PythonSubject.ask
    seen = {}

    def recording(self, request):
        reply = ask(self, request)
        seen.setdefault((request["type"], request.get("update")), (request, reply))
        return reply

    monkeypatch.setattr(PythonSubject, "ask", recording)
    subject = runpy.run_path(tmp_path / faulty)["Sampler"]
    verify_subject(subject, only=["invariance", "*/draws"], effort=0.01)
    assert {("hello", None), ("sweep", None), ("sweep", "phi"), ("draw", None)} <= set(seen)
    for messages in seen.values():
        for kind, message in zip(("request", "reply"), messages, strict=True):
            plain = json.loads(to_line(message))
            validator(kind).validate(plain | {k: plain[k][:3] for k in plain.keys() & {"states"}})
    with pytest.raises(jsonschema.ValidationError):
        validator("reply").validate({"id": 0, "protocol": 1, "carries": ["delta"]})
