//! Logs as people and programs save them give the answers of a clean one, or a message with the line and the cause.

use std::io::Read;

use adaptcheck_check::{Diagnostic, Request, RowAnswer};
use rand::prelude::*;

use super::{codes, monitor, try_monitor};
use crate::ask::{files, for_seeds, request};

fn tank() -> Request {
    let model = "ctmc module tank fill_level : [0..2000] init 999; open : bool;
        [fill] fill_level<1001 -> 2 : (fill_level'=fill_level+1) & (open'=true); [shut] open -> 3 : (open'=false); endmodule";
    request(model, &["P=? [ X open ]"])
}

const CLEAN: &str =
    "run,time,action,fill_level,open\n1,0,,999,false\n1,0.5,fill,1000,true\n1,1.25,shut,1000,false\n2,0,,999,false\n";

/// Gives a byte at a time, as a slow pipe does.
struct Dripping<'a>(&'a [u8]);

impl Read for Dripping<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        self.0.read(&mut buffer[..1])
    }
}

fn without_lines(answers: Vec<RowAnswer>) -> Vec<RowAnswer> {
    answers.into_iter().map(|answer| RowAnswer { line: 0, ..answer }).collect()
}

fn refusal(request: &Request, log: impl AsRef<[u8]>) -> Diagnostic {
    try_monitor(request, log.as_ref()).expect_err(&String::from_utf8_lossy(log.as_ref()))
}

#[test]
fn every_way_to_save_a_log_gives_the_same_answers() {
    let semicolons = CLEAN.replace(',', ";").replace('.', ",");
    let quoted: String = CLEAN.lines().map(|line| format!("\"{}\"\n", line.replace(',', "\", \""))).collect();
    let json = r#"{"run": 1, "time": 0, "action": null, "fill_level": 999, "open": false}
        {"run": 1, "time": 0.5, "action": "fill", "state": {"fill_level": 1000.0, "open": 1}}

        {"RUN": "1", "time": "1.25", "action": "shut", "Fill Level": "1000", "open": "False"},
        {"run": 2, "time": 0, "fill_level": 999, "open": false}"#;
    let texts = [
        semicolons.clone(),
        semicolons.replace("1000", "1.000"),
        semicolons.replace(';', "\t"),
        format!("sep=;\n{semicolons}"),
        CLEAN.replace(',', " | "),
        CLEAN.replace("1000", "\"1,000\""),
        CLEAN.replace("1000", "1.0e3").replace("999", "９９９"),
        CLEAN.replace('\n', "\r\n"),
        CLEAN.replace('\n', "\r"),
        CLEAN.replace('\n', ",,\n\n,,,,\n   \n"),
        CLEAN.trim_end().to_uppercase(),
        CLEAN.replace("false", "0").replace("true", "1"),
        CLEAN.replace("run,time,action,fill_level", "# @run,Time (s),@action,Fill level"),
        CLEAN.replace("\n1,0.5", "\n,0.5").replace("\n2,", "\n# a remark\nrun,time,action,fill_level,open\n2,"),
        format!("Füllstand, Run 5\nopen,1\nrun,7\n\n{CLEAN}"),
        quoted,
        json.to_owned(),
        format!("[\n{json}\n]"),
    ];
    let expected = without_lines(monitor(&tank(), CLEAN));
    assert!(expected.len() == 4 && expected.iter().all(|answer| answer.conforms));
    let titled = &texts[14];
    let encoded: [Vec<u8>; 6] = [
        [b"\xef\xbb\xbf", CLEAN.as_bytes()].concat(),
        titled.chars().map(|letter| letter as u8).collect(),
        format!("\u{feff}{titled}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        titled.encode_utf16().flat_map(u16::to_le_bytes).collect(),
        titled.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        titled.chars().flat_map(|letter| u32::from(letter).to_le_bytes()).collect(),
    ];
    for bytes in texts.iter().map(String::as_bytes).chain(encoded.iter().map(Vec::as_slice)) {
        let shown = String::from_utf8_lossy(bytes);
        for outcome in [try_monitor(&tank(), bytes), try_monitor(&tank(), Dripping(bytes))] {
            let (answers, report) = outcome.unwrap_or_else(|error| panic!("{error}\n{shown}"));
            assert_eq!(without_lines(answers), expected, "{shown}");
            assert_eq!(codes(&report), [""; 0], "{shown}");
        }
    }
}

#[test]
fn lines_count_all_that_the_file_has_and_other_columns_get_one_warning() {
    let log = "A title\r\n\r\nnote,fill_level,extra\r\n\"two\r\nlines, \"\"quoted\"\"\",999,a\r\n\r\nb,1000,c\r\n";
    let (answers, report) = try_monitor(&tank(), log.as_bytes()).unwrap();
    assert_eq!(answers.iter().map(|answer| (answer.line, answer.conforms)).collect::<Vec<_>>(), [(4, true), (7, true)]);
    assert_eq!(codes(&report), ["ignored_column"]);
    let warning = &report.report.warnings.last().unwrap().diagnostic;
    assert!(warning.line == Some(3) && warning.message.ends_with("`note`, `extra`"), "{warning}");
    assert_eq!(codes(&try_monitor(&tank(), &b""[..]).unwrap().1), ["empty_log"]);
}

#[test]
fn a_variable_keeps_its_name_and_the_column_takes_an_at_sign() {
    let model = "dtmc module m time : [0..2]; run : bool; [go] time<2 -> (time'=time+1) & (run'=!run); endmodule";
    let answers =
        monitor(&request(model, &[""; 0]), "@run,time,run,action\na,0,false,\na,1,true,go\nb,0,false,\nb,2,true,go\n");
    assert_eq!(answers.iter().map(|answer| answer.conforms).collect::<Vec<_>>(), [true, true, true, false]);
}

#[test]
fn every_spelling_of_times_gives_the_same_delay() {
    let net = files("net.tbn", "tbnet place a = 1, b; transition t : a -> b [a + 90.5, a + 90.5];", "");
    let pairs = [
        ["10", "100.5"],
        ["1e1", "100,5"],
        ["2024-02-28T23:59:00Z", "2024-02-29T00:00:30.5Z"],
        ["2024-02-28t23:59:00z", "2024-02-29T05:30:30,500+05:30"],
        ["2024-02-28 23:59:00 UTC", "2024-02-29 01:00:30.5 +0100"],
        ["2024-02-28 23:59", "2024-02-29 00:00:30.5"],
        ["20240228T235900", "20240229T000030.5"],
        ["28.02.2024 23:59:00", "29.02.2024 00:00:30,5"],
        ["2024/02/28 23:59:00", "2024/02/29 00:00:30.5"],
        ["2/28/2024 11:59 PM", "2/29/2024 12:00:30.5 AM"],
        ["12/02/2024 23:59:00", "13/02/2024 00:00:30.5"],
        ["01/02/2024 10:00:00", "01/02/2024 10:01:30.5"],
        ["28 Feb 2024 23:59:00", "February 29, 2024 00:00:30.5"],
        ["9:59:00", "10:00:30.5"],
    ];
    for [start, end] in pairs {
        let answers = monitor(&net, &format!("time;action\n{start};\n{end};t\n"));
        assert!(answers.len() == 2 && answers[1].conforms, "{start} to {end}: {answers:?}");
    }
    let faults = [
        ("01/02/2024 23:59:00", "02/02/2024 00:00:30.5", "the day or the month first"),
        ("2024-02-28T23:59:00Z", "2024-02-29T00:00:30.5", "without a time zone"),
        ("2024-02-28", "90.5", "is a number"),
        ("0.5", "91,0", "decimal comma"),
        ("0", "90.5 s", "is no time"),
        ("0", "2024-02-30T00:00:00", "is no time"),
        ("0", "1e999", "too large"),
        ("0", "", "no `time`"),
    ];
    for (start, end, cause) in faults {
        let error = refusal(&net, format!("time;action\n{start};\n{end};t\n"));
        assert!(error.line == Some(3) && error.message.contains(cause), "{end}: {error}");
    }
}

#[test]
fn what_cannot_be_read_is_refused_with_its_line_and_cause() {
    let cases: [(&[u8], u32, &str); 14] = [
        (b"fill_level\n-\n", 2, "must be a whole number"),
        (b"fill_level\n999\n99.5\n", 3, "`fill_level` must be a whole number, but is `99.5`"),
        (b"open\nmaybe\n", 2, "`open` must be `true`"),
        (b"time,fill_level\n0,999\n0,5,1000\n", 3, "the header has 2 cells, but this row has 3"),
        (b"time,fill_level\n0,999\n1\n", 3, "but this row has 1"),
        (b"time,fill_level\n0,999\n\"1,234\",1000\n", 3, "may be a decimal comma"),
        (b"fill_level,note\n999,\"open\n1000,b\n", 2, "never closed"),
        (b"open,open\n", 1, "mean the same"),
        (b"A title\nlevel,valve\n999,0\n1000,1\n", 2, "no header: `level,valve`"),
        (b"999,0\n1000,1\n", 1, "no header"),
        (b"{\"open\": false}\n{\"open\": tru\n", 2, "no row in JSON"),
        (b"{\"level\": 3}\n", 1, "no key of this object"),
        (b"PK\x03\x04....", 1, "workbook"),
        (b"\x1f\x8b\x08\x00", 1, "compressed"),
    ];
    for (log, line, cause) in cases {
        let error = refusal(&tank(), log);
        assert_eq!(
            (&*error.code, error.file.as_deref(), error.line),
            ("invalid_log", Some("test.csv"), Some(line)),
            "{error}"
        );
        assert!(error.message.contains(cause), "{error}");
    }
    let endless = try_monitor(&tank(), std::io::repeat(b'x')).unwrap_err();
    assert!(endless.message.contains("longer than"), "{endless}");
}

#[test]
fn damaged_logs_get_answers_or_a_line() {
    let small = request(
        "ctmc module m fill_level : [999..1000]; open : bool; [fill] true -> (fill_level'=1000); endmodule",
        &[""; 0],
    );
    let signs = b",;\t\"\r\n\0.-+e:/{}[]#\\ 019\xff\xfe\xc3";
    for_seeds(400, |random| {
        let json =
            "{\"time\": \"2024-01-02T03:04:05Z\", \"open\": false}\n{\"time\": \"1/2/2024 4:00\", \"open\": 0}\n";
        let mut log = if random.random() { CLEAN } else { json }.as_bytes().to_vec();
        for _ in 0..random.random_range(1..5) {
            let (at, sign) = (random.random_range(0..log.len()), *signs.choose(random).unwrap());
            if random.random() { log[at] = sign } else { log.insert(at, sign) }
        }
        if let Err(error) = try_monitor(&small, &log[..]) {
            assert!(error.code == "invalid_log" && error.line >= Some(1), "{error}");
        }
    });
}
