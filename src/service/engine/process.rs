//! The parent's handle on an engine.

use std::future::pending;
use std::io;
use std::process::Stdio;
use std::time::Duration;

use adaptcheck_check::Progress;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader, BufWriter};
use tokio::process::{Child, ChildStderr, ChildStdin, ChildStdout, Command};
use tokio::task::JoinHandle;
use tokio::time::timeout;
use uuid::Uuid;

use super::{ARGUMENT, ATTACHMENT, MESSAGE, Order, Outcome, Reply, frame_header, read_header};
use crate::host;
use crate::service::packed::{Packed, to_json};

/// An engine that is silent for this long is taken for dead.
const SILENCE: Duration = Duration::from_secs(60);
/// An engine that holds more than this after its work is not used for other work, whose memory it would count in.
const BLOATED: u64 = 128 << 20;

/// Starts a process when one is needed. Dropping a running `order` kills it.
#[derive(Default)]
pub struct Engine(Option<Process>);

pub struct Finished {
    pub outcome: Outcome,
    pub attachments: Vec<Packed>,
    /// Whether the work ran out of this machine's memory, below its own limit. Of a sweep, that was the point in the
    /// last batch, which has no other.
    pub outgrown: bool,
}

/// How a process ended that should not have.
#[derive(Debug)]
pub struct Crash(pub String);

struct Process {
    child: Child,
    input: BufWriter<ChildStdin>,
    output: BufReader<ChildStdout>,
    last_words: JoinHandle<String>,
    resident_bytes: u64,
    sweep: Option<Uuid>,
    /// The input of that sweep has at least this revision.
    revision: u64,
}

impl Engine {
    pub async fn order(
        &mut self,
        order: &Order,
        attachment: Option<&Packed>,
        on_progress: impl Fn(Progress),
    ) -> Result<Finished, Crash> {
        self.order_until(order, attachment, on_progress, pending()).await
    }

    /// Like `order`, but asks the engine to yield once `enough` returns.
    pub async fn order_until(
        &mut self,
        order: &Order,
        attachment: Option<&Packed>,
        on_progress: impl Fn(Progress),
        enough: impl Future<Output = ()>,
    ) -> Result<Finished, Crash> {
        self.forget_dead();
        let started = self.0.take().map_or_else(Process::start, Ok);
        let mut process = started.map_err(|error| Crash(format!("its process could not be started: {error}")))?;
        match process.converse(order, attachment, on_progress, enough).await {
            Ok(finished) => {
                self.0 = (!matches!(finished.outcome, Outcome::Overran(_))).then_some(process);
                Ok(finished)
            }
            Err(error) => Err(process.autopsy(error).await),
        }
    }

    /// The sweep that the process has open.
    pub fn sweep(&mut self) -> Option<Uuid> {
        self.forget_dead();
        self.0.as_ref()?.sweep
    }

    /// Has the open sweep opened again if a retry has changed its limits.
    pub fn expect_revision(&mut self, revision: u64) {
        if let Some(process) = self.0.as_mut().filter(|process| process.revision != revision) {
            (process.sweep, process.revision) = (None, revision);
        }
    }

    pub fn set_sweep(&mut self, id: Uuid) {
        if let Some(process) = &mut self.0 {
            process.sweep = Some(id);
        }
    }

    /// Gives the memory of a big job back to the system.
    pub fn shed(&mut self) {
        self.0.take_if(|process| process.resident_bytes > BLOATED);
    }

    /// A process that was killed while idle is no fault of the next job.
    fn forget_dead(&mut self) {
        self.0.take_if(|process| !matches!(process.child.try_wait(), Ok(None)));
    }
}

impl Process {
    fn start() -> io::Result<Self> {
        let mut command = Command::new(host::executable()?);
        host::isolate(command.as_std_mut());
        command.arg(ARGUMENT).stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped()).kill_on_drop(true);
        let mut child = command.spawn()?;
        let (Some(input), Some(output), Some(errors)) = (child.stdin.take(), child.stdout.take(), child.stderr.take())
        else {
            return Err(io::ErrorKind::BrokenPipe.into());
        };
        let (input, output, last_words) = (BufWriter::new(input), BufReader::new(output), tokio::spawn(tail(errors)));
        Ok(Self { child, input, output, last_words, resident_bytes: 0, sweep: None, revision: 0 })
    }

    async fn converse(
        &mut self,
        order: &Order,
        attachment: Option<&Packed>,
        on_progress: impl Fn(Progress),
        enough: impl Future<Output = ()>,
    ) -> io::Result<Finished> {
        timeout(SILENCE, send(&mut self.input, order, attachment)).await??;
        let interrupt = async {
            enough.await;
            send(&mut self.input, &Order::Yield, None).await?;
            pending().await
        };
        let listen = async {
            let mut attachments = Vec::new();
            loop {
                let (tag, payload) = timeout(SILENCE, receive(&mut self.output)).await??;
                if tag == ATTACHMENT {
                    attachments.push(Packed(payload));
                    continue;
                }
                match serde_json::from_slice(&payload)? {
                    Reply::Working(progress) => progress.into_iter().for_each(&on_progress),
                    Reply::Done { outcome, resident_bytes, outgrown } => {
                        self.resident_bytes = resident_bytes;
                        return Ok(Finished { outcome, attachments, outgrown });
                    }
                }
            }
        };
        tokio::select! {
            finished = listen => finished,
            failed = interrupt => failed,
        }
    }

    async fn autopsy(mut self, error: io::Error) -> Crash {
        let Ok(Ok(status)) = timeout(Duration::from_secs(5), self.child.wait()).await else {
            return Crash(format!("its process stopped answering ({error})"));
        };
        match self.last_words.await.unwrap_or_default() {
            words if words.is_empty() => Crash(format!("its process ended with {status}")),
            words => Crash(format!("its process ended with {status}: {words}")),
        }
    }
}

async fn send(input: &mut BufWriter<ChildStdin>, order: &Order, attachment: Option<&Packed>) -> io::Result<()> {
    let message = to_json(order);
    let frames = [attachment.map(|packed| (ATTACHMENT, &packed.0[..])), Some((MESSAGE, message.as_bytes()))];
    for (tag, payload) in frames.into_iter().flatten() {
        input.write_all(&frame_header(tag, payload)).await?;
        input.write_all(payload).await?;
    }
    input.flush().await
}

async fn receive(output: &mut BufReader<ChildStdout>) -> io::Result<(u8, Vec<u8>)> {
    let mut header = [0; 9];
    output.read_exact(&mut header).await?;
    let ((tag, length), mut payload) = (read_header(header), Vec::new());
    output.take(length).read_to_end(&mut payload).await?;
    Ok((tag, payload))
}

/// The end of what a process wrote to standard error, on one line.
async fn tail(mut errors: ChildStderr) -> String {
    let mut text = Vec::new();
    while errors.read_buf(&mut text).await.is_ok_and(|length| length > 0) {
        text.drain(..text.len().saturating_sub(1000));
    }
    let text = String::from_utf8_lossy(&text).replace(char::is_control, " ");
    text.split_whitespace().collect::<Vec<_>>().join(" ")
}
