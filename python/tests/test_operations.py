"""Operations, their files, and validation."""

import pytest

import adaptcheck

COUNTER = "dtmc module m x : [0..3]; [] true -> (x'=min(x+1, 3)); endmodule"


def test_a_derived_job_has_files_and_no_report(client, tmp_path):
    job = client.submit(COUNTER, "P=? [ F x=3 ]").derive({"export": {"format": "dot"}})
    content = job.read("model.dot")
    assert content.startswith(b"digraph") and job.files == {"model.dot": len(content)}
    assert job.download("model.dot", tmp_path / "graph.dot").read_bytes() == content
    with pytest.raises(adaptcheck.ServiceError, match="no such file"):
        job.download("other", tmp_path / "graph.dot")
    assert [file.read_bytes() for file in tmp_path.iterdir()] == [content]
    with pytest.raises(adaptcheck.ServiceError, match="only writes files"):
        job.wait()


def test_a_model_is_validated_without_a_job(client):
    assert client.validate(COUNTER) is None
    assert client.validate(COUNTER.replace("x+1", "y+1")).code == "unknown_name"
