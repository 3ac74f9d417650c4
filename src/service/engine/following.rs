//! A monitor in the engine process, which gets its log a piece at a time.
//!
//! It has a thread of its own, but works only during an order: each piece is answered once the monitor asks for the
//! next. So the watchdog sees all its work, and neither the log nor the answers can pile up.

use std::io::{self, Cursor, Read};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::thread;

use adaptcheck_check::{Diagnostic, Listener, Log, LogReport, Observer, Report, RowAnswer};
use serde::{Deserialize, Serialize};

use crate::service::submission::Input;

/// So many answers go into one event at most.
const BATCH: usize = 256;

/// What a monitor tells its caller.
#[derive(Debug, Serialize, Deserialize)]
pub enum MonitorEvent {
    Started(Box<LogReport>),
    Warning(Diagnostic),
    Answers(Vec<RowAnswer>),
    Finished(Box<LogReport>),
    Failed(Diagnostic),
}

pub struct Following {
    pieces: Sender<Vec<u8>>,
    /// `None` tells that the monitor waits for a piece.
    events: Receiver<Option<MonitorEvent>>,
}

impl Following {
    pub fn start(input: Input, observer: &'static dyn Observer) -> Self {
        let (pieces, unread) = channel();
        let (sender, events) = channel();
        thread::spawn(move || {
            let log = Log::new("<log>", Pieces { current: Cursor::default(), unread, events: sender.clone() });
            let mut relay = Relay { events: sender, answers: Vec::new() };
            match input.session().and_then(|mut session| session.monitor(log, &mut relay, observer)) {
                Ok(report) => relay.send(MonitorEvent::Finished(Box::new(report))),
                Err(error) => relay.send(MonitorEvent::Failed(error)),
            }
        });
        Self { pieces, events }
    }

    /// Hands over the next piece of the log. An empty one ends it.
    pub fn feed(&self, piece: Vec<u8>) {
        self.pieces.send(piece).ok();
    }

    /// All that happens until the monitor waits for more of the log, or has ended.
    pub fn events(&self) -> Vec<MonitorEvent> {
        self.events.iter().map_while(|event| event).collect()
    }
}

struct Pieces {
    current: Cursor<Vec<u8>>,
    unread: Receiver<Vec<u8>>,
    events: Sender<Option<MonitorEvent>>,
}

impl Read for Pieces {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.current.position() == self.current.get_ref().len() as u64 {
            self.events.send(None).ok();
            self.current = Cursor::new(self.unread.recv().unwrap_or_default());
        }
        self.current.read(buffer)
    }
}

struct Relay {
    events: Sender<Option<MonitorEvent>>,
    answers: Vec<RowAnswer>,
}

impl Relay {
    fn send(&mut self, event: MonitorEvent) {
        self.flush();
        self.events.send(Some(event)).ok();
    }
}

impl Listener for Relay {
    fn begin(&mut self, report: &Report) {
        self.send(MonitorEvent::Started(Box::new(report.clone().into())));
    }

    fn warn(&mut self, warning: &Diagnostic) {
        self.send(MonitorEvent::Warning(warning.clone()));
    }

    fn answer(&mut self, answer: &RowAnswer) -> bool {
        self.answers.push(answer.clone());
        if self.answers.len() == BATCH {
            self.flush();
        }
        true
    }

    fn flush(&mut self) {
        if !self.answers.is_empty() {
            self.events.send(Some(MonitorEvent::Answers(std::mem::take(&mut self.answers)))).ok();
        }
    }
}
