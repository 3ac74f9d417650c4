"""The gRPC interface, through Python's grpcio and code that protoc generates from proto/."""

import importlib
import queue
import subprocess
import sys
from pathlib import Path

import grpc
import pytest
from google.protobuf.json_format import ParseDict
from google.protobuf.message_factory import GetMessageClass
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.proto_reflection_descriptor_database import ProtoReflectionDescriptorDatabase
from grpc_status import rpc_status

from harness import ROOT, run, until
from models import ASSURED, CROSSING, FOREVER, LINE, line, ring, walk
from searches import example

Code = grpc.StatusCode
OPTIONS = [("grpc.enable_http_proxy", 0)]


@pytest.fixture(scope="module", autouse=True)
def generated(tmp_path_factory):
    global pb, report_pb, search_pb, stubs
    folder = tmp_path_factory.mktemp("generated")
    protoc = [sys.executable, "-m", "grpc_tools.protoc", f"-I{ROOT}/proto"]
    outputs = [f"--python_out={folder}", f"--grpc_python_out={folder}"]
    subprocess.run([*protoc, *outputs, *ROOT.glob("proto/adaptcheck/v1/*.proto")], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        names = ("service_pb2", "report_pb2", "search_pb2", "service_pb2_grpc")
        pb, report_pb, search_pb, stubs = (importlib.import_module(f"adaptcheck.v1.{name}") for name in names)


def connect(server, *options):
    return stubs.CheckerStub(grpc.insecure_channel(server.grpc, [*OPTIONS, *options]))


def request(body, wait=60, **fields):
    submission = ParseDict(body | {"constants": {}}, pb.Submission())
    for name, value in body["constants"].items():
        if isinstance(value, list):
            submission.lists[name].values.extend(report_pb.Constant(integer=each) for each in value)
        else:
            setattr(submission.constants[name], {int: "integer", float: "real", str: "text"}[type(value)], value)
    return pb.SubmitRequest(submission=submission, wait_seconds=wait, **fields)


def failure(method, message, **keywords):
    with pytest.raises(grpc.RpcError) as caught:
        list(method(message, **keywords))
    return caught.value


def test_a_job_has_a_typed_report(server):
    checker = connect(server)
    job = checker.SubmitJob(request(walk(4), idempotency_key="once"))
    (result,) = job.report.results
    assert (job.state, job.report.model.states, result.name) == (pb.STATE_SUCCEEDED, 5, "win")
    assert result.lower <= 0.25 <= result.upper and job.report.constants["N"].integer == 4
    assert result.value.real == server.get(f"/v1/jobs/{job.id}")["report"]["results"][0]["value"]
    assert (
        checker.SubmitJob(request(walk(4), idempotency_key="once")) == checker.GetJob(pb.GetRequest(id=job.id)) == job
    )
    assert checker.GetJobSubmission(pb.Id(id=job.id)).model == request(walk(4)).submission.model
    assert checker.ListJobs(pb.ListRequest(limit=1, state=pb.STATE_SUCCEEDED)).jobs[0].id == job.id
    checker.DeleteJob(pb.Id(id=job.id))
    assert failure(checker.GetJob, pb.GetRequest(id=job.id)).code() == Code.NOT_FOUND


def test_a_job_may_ask_for_fractions_and_closed_forms(server):
    model = {"name": "link.prism", "source": (ROOT / "examples/exact/link.prism").read_text()}
    queries = ['P=? [ F "done" ]', 'closed_form(P=? [ F "done" ], p, q)']
    body = {"model": model, "queries": queries, "constants": {}, "options": {"exact": True}}
    number, function = connect(server).SubmitJob(request(body)).report.results
    assert (number.exact, function.function, function.code.parameters) == ("36/41", "p*q / (1 - p + p*q)", ["p", "q"])


def test_a_search_has_a_typed_front_and_can_be_resumed(server):
    checker = connect(server)
    search = checker.SubmitSearch(
        request(example("balance.pm", "balance.pctl", evaluations=20, method="METHOD_EVOLUTION"))
    )
    id = pb.Id(id=search.id)
    assert (search.state, search.progress.evaluated) == (pb.STATE_SUCCEEDED, 20)
    checker.ResumeSearch(search_pb.ResumeRequest(id=search.id, evaluations=40))
    assert (
        list(checker.WatchSearch(id))[-1].progress.evaluated == checker.GetSearchSubmission(id).search.evaluations == 40
    )
    (head, part), front = checker.GetFront(id), server.get(f"/v1/searches/{search.id}/front")
    assert [it.direction for it in head.objectives] == [search_pb.SENSE_MAX, search_pb.SENSE_MIN]
    assert [list(design.values) for design in part.designs] == [design["values"] for design in front["designs"]]
    assert next(checker.GetFrontCsv(id)).text == server.call("GET", f"/v1/searches/{search.id}/front.csv").text
    assert checker.ListSearches(pb.ListRequest(limit=1)).searches[0] == checker.CancelSearch(id)
    checker.DeleteSearch(id)
    assert failure(checker.GetFront, id).code() == Code.NOT_FOUND


def test_files_may_come_as_bytes_and_properties_may_be_selected(server):
    checker, message = connect(server), request(walk(4, only=["2"]))
    submission = message.submission
    submission.model.source_bytes = submission.model.source.encode("utf-16")
    assert failure(checker.SubmitJob, message).code() == Code.INVALID_ARGUMENT
    submission.model.source = ""
    submission.model.file_bytes["other.rbl"] = "// größer".encode("cp1252")
    submission.ClearField("properties")
    submission.properties_bytes = '"no": false; "yes": true'.encode("utf-32")
    job = checker.SubmitJob(message)
    assert [(result.name, result.value.boolean) for result in job.report.results] == [("yes", True)]
    stored = checker.GetJobSubmission(pb.Id(id=job.id))
    assert (stored.model.files["other.rbl"], stored.options.only) == ("// größer", ["2"])
    assert checker.DecodeFile(pb.SavedFile(content=submission.model.source_bytes)).text == stored.model.source


def test_a_witness_comes_as_its_head_and_then_its_entries(server):
    checker = connect(server)
    job = checker.SubmitJob(request(line(2000)))
    first, *rest = checker.GetWitness(pb.WitnessRequest(id=job.id, result=0))
    assert first.head.kind == report_pb.WITNESS_KIND_PATH and not first.steps
    assert [step.state[0].value.integer for part in rest for step in part.steps] == list(range(2001))
    first, *rest = checker.GetWitness(pb.WitnessRequest(id=job.id, result=1))
    assert sum(len(part.decisions) for part in rest) == first.head.size >= 2000


def test_no_message_of_a_list_passes_a_clients_usual_limit(server):
    checker, word = connect(server), "w" * 1000
    wordy = line(5000, "A [ G x<N ]")
    wordy["model"]["source"] = LINE.replace("[step]", f"[{word}]")
    parts = checker.GetWitness(pb.WitnessRequest(id=checker.SubmitJob(request(wordy)).id))
    assert sum(len(part.steps) for part in parts) == 5001

    properties = "".join(f'"{word[:990]}{number}": K;' for number in range(100))
    sweep = checker.SubmitSweep(request(ring("1:50") | {"properties": properties}))
    indices, cursor = [], 0
    while cursor is not None:
        page = checker.ListSweepResults(pb.ListResultsRequest(id=sweep.id, cursor=cursor))
        indices += [point.index for point in page.points]
        cursor = page.next if page.HasField("next") else None
    assert indices == list(range(50))


def test_refusals_have_their_status_and_a_diagnostic(server):
    checker = connect(server)
    error = failure(checker.SubmitJob, request(walk(4) | {"model": {"name": "ü.pm", "source": "dtmc\nmodule"}}))
    diagnostic = report_pb.Diagnostic()
    assert error.code() == Code.INVALID_ARGUMENT and rpc_status.from_call(error).details[0].Unpack(diagnostic)
    assert (diagnostic.file, diagnostic.line) == ("ü.pm", 2)
    for bad in [pb.SubmitRequest(), request(walk(float("nan"))), request(walk(4), -1), request(walk(4, engine=9))]:
        assert failure(checker.SubmitJob, bad).code() == Code.INVALID_ARGUMENT


def test_a_refusal_has_as_many_further_errors_as_fit(server):
    source = "mdp module m\n" + "".join(f"[] {'unknown' * 20}{number} -> true;\n" for number in range(30)) + "endmodule"
    submitted = request({"model": {"name": "m.prism", "source": source}, "constants": {}})
    diagnostic = report_pb.Diagnostic()
    assert rpc_status.from_call(failure(connect(server).SubmitJob, submitted)).details[0].Unpack(diagnostic)
    assert [other.line for other in diagnostic.others][:3] == [3, 4, 5]
    assert len(connect(server).ValidateModel(submitted.submission).errors) == 30


def test_progress_deadlines_and_cancel(server):
    checker = connect(server)
    job = pb.Id(id=checker.SubmitJob(request(ring(FOREVER), wait=0)).id)
    changes = checker.WatchJob(job)
    assert next(change for change in changes if change.HasField("progress")).state == pb.STATE_RUNNING
    waited = failure(checker.GetJob, pb.GetRequest(id=job.id, wait_seconds=60), timeout=0.1)
    assert waited.code() == failure(checker.WatchJob, job, timeout=0.1).code() == Code.DEADLINE_EXCEEDED
    assert failure(checker.GetWitness, pb.WitnessRequest(id=job.id)).code() == Code.FAILED_PRECONDITION
    assert checker.CancelJob(job).state == list(changes)[-1].state == pb.STATE_CANCELLED


def test_a_sweep_streams_its_results_in_order(server):
    checker = connect(server)
    sweep = pb.Id(id=checker.SubmitSweep(request(ring("500:799"), wait=0)).id)
    points = list(checker.StreamSweepResults(pb.StreamResultsRequest(id=sweep.id)))
    assert [point.report.results[0].value.real for point in points] == [k % 101 for k in range(500, 800)]
    assert list(checker.StreamSweepResults(pb.StreamResultsRequest(id=sweep.id, cursor=295))) == points[295:]
    page = checker.ListSweepResults(pb.ListResultsRequest(id=sweep.id, cursor=3, limit=20))
    assert (list(page.points), page.next) == (points[3:23], 23)
    assert list(checker.WatchSweep(sweep))[-1].succeeded == 300
    text = server.call("GET", f"/v1/sweeps/{sweep.id}/results.csv").text
    assert "".join(part.text for part in checker.GetSweepCsv(sweep)) == text


def test_a_sweep_is_cancelled_and_retried(server):
    checker, listed = connect(server), request(ring(0) | {"constants": {}}, wait=0)
    for k in (1, FOREVER, 3):
        listed.submission.points.add().constants["K"].integer = k
    sweep = pb.Id(id=checker.SubmitSweep(listed).id)
    points = checker.StreamSweepResults(pb.StreamResultsRequest(id=sweep.id))
    assert next(points).index == 0
    next(change for change in checker.WatchSweep(sweep) if change.succeeded == 2)
    assert failure(checker.RetrySweep, sweep).code() == Code.FAILED_PRECONDITION
    assert checker.CancelSweep(sweep).pending == 1
    assert [point.index for point in points] == [2]
    assert checker.RetrySweep(sweep).state != pb.STATE_CANCELLED
    assert checker.ListSweeps(pb.ListRequest()).sweeps[0].id == sweep.id
    checker.DeleteSweep(sweep)


def test_health_and_reflection_over_tls(site, certificate):
    server = site.server("--require-tokens", "--tls-cert", certificate[0], "--tls-key", certificate[1])
    channel = grpc.secure_channel(server.grpc, grpc.ssl_channel_credentials(certificate[0].read_bytes()), OPTIONS)
    for service in ["", "adaptcheck.v1.Checker"]:
        answer = health_pb2_grpc.HealthStub(channel).Check(health_pb2.HealthCheckRequest(service=service))
        assert answer.status == answer.SERVING
    reflection = ProtoReflectionDescriptorDatabase(channel)
    assert "adaptcheck.v1.Checker" in reflection.get_services()
    assert reflection.FindFileContainingSymbol("adaptcheck.v1.Report").name == "adaptcheck/v1/report.proto"


def test_limits_and_foreign_hosts(site):
    server = site.server("--workers", 0, "--max-body", "10kB", "--max-queued-jobs", 1)
    checker = connect(server)
    assert failure(checker.SubmitJob, request(walk(4) | {"properties": " " * 20_000})).code() == Code.RESOURCE_EXHAUSTED
    checker.SubmitJob(request(walk(4), wait=0))
    assert failure(checker.SubmitJob, request(walk(4))).code() == Code.RESOURCE_EXHAUSTED
    foreign = connect(server, ("grpc.default_authority", "other.test"))
    assert failure(foreign.ListJobs, pb.ListRequest()).code() == Code.PERMISSION_DENIED


def test_an_owner_sees_only_its_own_on_every_method(site):
    ann, bob = ([("authorization", f"Bearer {site.token(owner)}")] for owner in ("ann", "bob"))
    checker = connect(site.server())
    job = checker.SubmitJob(request(line(5)), metadata=ann)
    sweep = checker.SubmitSweep(request(walk([2, 3])), metadata=ann)
    search = checker.SubmitSearch(request(example("radio.templ", "radio.props")), metadata=ann)
    for method in pb.DESCRIPTOR.services_by_name["Checker"].methods:
        call, message = getattr(checker, method.name), GetMessageClass(method.input_type)()
        if method.name == "DeriveJob":
            message.operation.export.SetInParent()
        sent = iter([message]) if method.client_streaming else message
        assert failure(call, sent).code() == Code.UNAUTHENTICATED, method.name
        if "id" in method.input_type.fields_by_name:
            message.id = sweep.id if "Sweep" in method.name else search.id if "Search" in method.name else job.id
            refusal = Code.PERMISSION_DENIED if "Any" in method.name else Code.NOT_FOUND
            assert failure(call, message, metadata=bob).code() == refusal, method.name
        elif any(word in method.name for word in ("Cluster", "Change", "All")):
            assert failure(call, message, metadata=bob).code() == Code.PERMISSION_DENIED, method.name
    assert not checker.ListJobs(pb.ListRequest(), metadata=bob).jobs
    assert not checker.ListSweeps(pb.ListRequest(), metadata=bob).sweeps
    assert checker.GetJob(pb.GetRequest(id=job.id), metadata=ann) == job


def test_a_strategy_that_reads_the_clock_keeps_its_times(server):
    model = {"name": "upload.prism", "source": (ROOT / "examples/markov-automata/upload.prism").read_text()}
    body = {"model": model, "properties": 'Pmax=? [ F<=10 "done" ]; Tmin=? [ F "done" ]', "constants": {}}
    timed, untimed = (it.witness.strategies[0] for it in connect(server).SubmitJob(request(body)).report.results)
    trickle, burst, *_ = timed.decisions
    assert (trickle.from_time, trickle.until_time, burst.until_time) == (0, burst.from_time, 10)
    assert burst.from_time == pytest.approx(2.334, abs=0.01) and burst.choice.action == "burst"
    assert not any(decision.HasField("from_time") for decision in untimed.decisions)


def test_a_path_in_continuous_time_has_its_rates(server):
    source = "ctmc module m s:[0..2]; [] s=0 -> 3:(s'=1) + 1:(s'=2); endmodule"
    body = {"model": {"name": "race.sm", "source": source}, "properties": "E [ F s=1 ]", "constants": {}}
    report = connect(server).SubmitJob(request(body)).report
    start, step = report.results[0].witness.steps
    assert (report.model.type, start.HasField("rate"), step.rate, step.mean_delay) == ("ctmc", False, 3, 0.25)


def test_the_decisions_of_a_game_name_their_players(server):
    body = {"model": {"name": "trip.prism", "source": CROSSING.replace("double p;", "double p = 0.7;")}}
    report = connect(server).SubmitJob(request(body | {"properties": ASSURED, "constants": {}})).report
    decisions = report.results[0].witness.strategies[0].decisions
    assert report.model.type == "smg"
    assert [(it.player, it.reply, it.choice.action) for it in decisions] == [
        ("pilot", False, "fly"),
        ("weather", True, "storm"),
    ]


def test_a_timed_net_reports_markings_borders_and_a_timed_run(server):
    body = {
        "model": {"name": "burner.tbn", "source": (ROOT / "examples/timed/gas-burner.tbn").read_text()},
        "properties": "zonecheck(#CoolDown); E(igniting > 0); guided(#Normal, flameOut, #Undesired); A(hazard == 0)",
        "constants": {},
    }
    checker = connect(server)
    report = checker.SubmitJob(request(body)).report
    border, reached, guided, _ = report.results
    assert (report.model.markings, border.incoming, border.outgoing) == (41, ["overheat"], ["cooled"])
    assert [(step.time, step.zones) for step in reached.witness.steps] == [(time, ["Normal"]) for time in (0, 0, 3)]
    assert "restricted" in guided.reason
    limited = checker.SubmitJob(request(body | {"options": {"max_tokens": 1}})).report
    assert limited.results[3].error.code == "token_limit"


def peak_megabytes(server):
    status = Path(f"/proc/{server.process.pid}/status").read_text()
    return int(status.split("VmHWM:")[1].split()[0]) >> 10


def test_a_witness_is_streamed_in_about_the_memory_that_rest_needs(site):
    site.worker("--slots", 1)
    server = site.server("--workers", 0)
    checker = connect(server)
    job = checker.SubmitJob(request(line(100_000, "A [ G x<N ]")))
    server.call("GET", f"/v1/jobs/{job.id}/results/0/witness")
    by_rest = peak_megabytes(server)
    assert sum(len(part.steps) for part in checker.GetWitness(pb.WitnessRequest(id=job.id))) == 100_001
    assert peak_megabytes(server) - by_rest < 20


def test_work_is_labelled_retried_and_steered(site):
    root, ann = site.token("root", "--admin"), site.token("ann")
    as_root, as_ann = ({"metadata": [("authorization", f"Bearer {token}")]} for token in (root, ann))
    checker = connect(site.server("--workers", 1))
    body = line([2, 50], "Pmax=? [ F x=N ]") | {"labels": {"run": "7"}, "priority": 3}
    sweep = checker.SubmitSweep(request(body | {"options": {"max_states": 10, "witness_limit": 5}}), **as_ann)
    assert (sweep.labels, sweep.priority, sweep.with_errors) == ({"run": "7"}, 3, 1)
    assert sweep.warnings[0].code == "ignored_field"
    assert checker.ListSweepResults(pb.ListResultsRequest(id=sweep.id, errors=True), **as_ann).points[0].index == 1
    assert [len(checker.ListSweeps(pb.ListRequest(label=it), **as_ann).sweeps) for it in ("run=7", "run=8")] == [1, 0]
    checker.RetrySweepWithLimits(pb.RetryRequest(id=sweep.id, max_states=100), **as_ann)
    assert checker.GetSweep(pb.GetRequest(id=sweep.id, wait_seconds=60), **as_ann).succeeded == 2

    job = checker.SubmitJob(request(ring(FOREVER), wait=0), **as_ann)
    assert checker.SetJobPriority(pb.PriorityRequest(id=job.id, priority=-2), **as_ann).priority == -2
    (task,) = until(lambda: checker.GetCluster(pb.ClusterRequest(), **as_root).workers[0].running)
    assert (task.id, task.owner) == (job.id, "ann")
    assert checker.ListAllJobs(pb.ListAllRequest(owner="ann"), **as_root).jobs[0].id == job.id
    assert checker.ChangeOwner(pb.OwnerChange(name="ann", max_slots=2), **as_root).owners[0].max_slots == 2
    (worker,) = checker.ChangeQueue(pb.QueueChange(paused=True), **as_root).workers
    cluster = checker.ChangeWorker(pb.WorkerChange(name=worker.name, draining=True), **as_root)
    assert cluster.paused and cluster.workers[0].state == pb.WORKER_STATE_DRAINING

    changes = checker.WatchJob(pb.Id(id=job.id), timeout=60, **as_ann)
    next(changes)
    run("token", "revoke", ann.split("_")[1], "--database", site.database)
    assert failure(lambda _: changes, None).code() == Code.UNAUTHENTICATED
    assert checker.CancelAnyJob(pb.Id(id=job.id), **as_root).state == pb.STATE_CANCELLED


def test_an_operation_writes_files_and_a_model_is_validated(server):
    checker, message = connect(server), request(walk(4))
    derivation = {"id": checker.SubmitJob(message).id, "wait_seconds": 60, "operation": {"export": {}}}
    job = checker.DeriveJob(ParseDict(derivation, pb.DeriveRequest()))
    content = b"".join(part.content for part in checker.GetJobFile(pb.FileRequest(id=job.id, name="model.prism")))
    assert (job.operation, job.HasField("report"), job.files[0].bytes) == ("export", False, len(content))
    assert content.decode() == server.call("GET", f"/v1/jobs/{job.id}/files/model.prism").text
    assert checker.GetJobSubmission(pb.Id(id=job.id)).operation.WhichOneof("kind") == "export"
    assert not checker.ValidateModel(message.submission).HasField("error")
    message.submission.constants.clear()
    assert checker.ValidateModel(message.submission).error.code == "undefined_constant"


def test_values_and_a_state_space_are_streamed(server):
    checker = connect(server)
    first = checker.SubmitJob(request(walk(4)))
    wanted = [
        ({"values": {}}, "values.csv", b"x,property"),
        ({"export": {"format": "EXPORT_FORMAT_UMB"}}, "model.umb", b"\x1f\x8b"),
    ]
    for operation, name, start in wanted:
        job = checker.DeriveJob(
            ParseDict({"id": first.id, "wait_seconds": 60, "operation": operation}, pb.DeriveRequest())
        )
        assert next(checker.GetJobFile(pb.FileRequest(id=job.id, name=name))).content.startswith(start)


def test_a_controller_is_made_and_a_model_checked_under_it(server):
    checker = connect(server)
    source = "mdp module m s : [0..2]; [a] s=0 -> (s'=1); [b] s=0 -> (s'=2); [] s>0 -> true; endmodule"
    first = checker.SubmitJob(request({"model": {"source": source}, "properties": "Pmin=? [ F s=2 ]", "constants": {}}))

    def derive(operation):
        derivation = {"id": first.id, "wait_seconds": 60, "operation": operation}
        return checker.DeriveJob(ParseDict(derivation, pb.DeriveRequest()))

    made = derive({"controller": {"result": 0, "forms": ["CONTROLLER_FORM_RUST", "CONTROLLER_FORM_JSON"]}})
    assert [file.name for file in made.files] == ["controller.json", "controller.rs"]
    text = next(checker.GetJobFile(pb.FileRequest(id=made.id, name="controller.json"))).content.decode()
    values = [
        derive({"under_controller": {"source": it}}).report.results[0].upper
        for it in (text, text.replace('"a"', '"b"'))
    ]
    assert values == [0, 1]


def test_the_simulator_is_asked_and_a_job_is_statistical(server):
    checker, message = connect(server), request(walk(4) | {"options": {"engine": "ENGINE_STATISTICAL", "error": 0.05}})
    confidence = checker.SubmitJob(message).report.results[0].confidence
    assert confidence.lower < 0.25 < confidence.upper <= confidence.lower + 0.1
    question = pb.SimulatorRequest(submission=message.submission)
    question.question.state.CopyFrom(checker.AskSimulator(question).states[0])
    ParseDict({"ask": "ASK_CHOICES"}, question.question)
    assert [command.enabled for command in checker.AskSimulator(question).commands] == [True, False]
    ParseDict({"ask": "ASK_RUN", "until": "x=0 | x=N", "watch": ["x+1"]}, question.question)
    assert checker.AskSimulator(question).states[-1].watched[0].integer in (1, 5)
    question.question.steps = 10_001
    assert failure(checker.AskSimulator, question).code() == Code.INVALID_ARGUMENT


def open_monitor(checker, **options):
    """The queue that feeds a monitor of the walk, and its responses. `None` ends the log."""
    requests = queue.SimpleQueue()
    requests.put(pb.MonitorRequest(submission=request(walk(4) | {"options": options}).submission))
    return requests, checker.Monitor(iter(requests.get, None), timeout=120)


def test_a_monitor_answers_each_row_before_it_gets_the_next(server):
    requests, responses = open_monitor(connect(server))
    assert [result.name for result in next(responses).started.results] == ["win"]
    requests.put(pb.MonitorRequest(log=b"x;note\r\n1;f\xfcr"))
    requests.put(pb.MonitorRequest(log=b"\r\n"))
    assert next(responses).warning.code == "ignored_column"
    assert next(responses).answers.answers[0].results[0].value.real == pytest.approx(0.25)
    requests.put(pb.MonitorRequest(line="2;"))
    (answer,) = next(responses).answers.answers
    assert (answer.line, answer.conforms, answer.results[0].value.real) == (3, True, pytest.approx(0.5))
    requests.put(pb.MonitorRequest(log=b"1;\n2;\n" * 5000 + b"4;"))
    requests.put(None)
    *batches, last = responses
    answers = [answer for batch in batches for answer in batch.answers.answers]
    assert [answer.line for answer in answers] == list(range(4, 10_005)) and "possible instead" in answers[-1].reason
    assert (last.finished.conformance.rows, last.finished.conformance.violations) == (10_003, 1)


@pytest.mark.parametrize("site", ["sqlite"], indirect=True)
def test_monitors_are_limited_and_a_bad_log_ends_its_stream(site):
    checker = connect(site.server("--workers", 0, "--max-monitors", 2))
    assert failure(checker.Monitor, iter([pb.MonitorRequest(line="x")])).code() == Code.INVALID_ARGUMENT
    requests, responses = open_monitor(checker)
    assert next(responses).HasField("started")
    again = [pb.MonitorRequest(submission=request(walk(4)).submission)]
    assert failure(checker.Monitor, iter(again)).code() == Code.RESOURCE_EXHAUSTED

    requests.put(pb.MonitorRequest(log=b"x\n1\nfar\n"))
    assert next(responses).answers.answers[0].conforms
    with pytest.raises(grpc.RpcError, match="must be a whole number"):
        next(responses)
    requests.put(None)
    small = [pb.MonitorRequest(submission=request(walk(4) | {"options": {"max_states": 2}}).submission)]
    assert "limit of 2 states" in failure(checker.Monitor, iter(small)).details()


def test_an_estimate_is_an_operation(server):
    submitted = request(walk(4))
    submitted.submission.model.source = (
        "dtmc const int N; const double p; module m x : [0..N]; [] true -> p:(x'=N) + 1-p:(x'=0); endmodule"
    )
    submitted.submission.operation.estimate.unknown.append("p")
    submitted.submission.operation.estimate.logs.add(source_bytes=b"x\n0\n4\n0\n0\n0\n")
    estimate = connect(server).SubmitJob(submitted).report.estimates["p"]
    assert (estimate.value, estimate.observations, estimate.level) == (0.25, 4, 0.95)
