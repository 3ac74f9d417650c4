//! `adaptcheck lsp`: a language server over the library's `diagnose` and `editor`.
//!
//! One thread answers requests, which need only the tokens of a text. Another finds the diagnostics, which takes a
//! lowering, so that a large model never delays a completion.

mod answers;
mod documents;

use std::process::ExitCode;
use std::sync::mpsc::{Receiver, channel};
use std::time::Duration;

use clap::Args;
use lsp_server::{Connection, ErrorCode, Message, Notification, Request, Response};
use serde_json::{Value, json};

use documents::Documents;

/// Diagnostics wait until typing has paused for so long.
const PAUSE: Duration = Duration::from_millis(150);

#[derive(Args)]
pub struct Lsp {
    /// Changes nothing; many editors pass it
    #[arg(long, hide = true)]
    stdio: bool,
}

impl Lsp {
    pub fn run(self) -> ExitCode {
        let (connection, threads) = Connection::stdio();
        let outcome = serve(&connection);
        drop(connection);
        match outcome {
            Ok(true) if threads.join().is_ok() => ExitCode::SUCCESS,
            // The protocol asks for this status if the editor leaves without a `shutdown`.
            Ok(_) => ExitCode::FAILURE,
            Err(error) => {
                eprintln!("error: {error}");
                ExitCode::FAILURE
            }
        }
    }
}

/// Serves until the editor leaves, and returns whether it shut the server down first.
fn serve(connection: &Connection) -> Result<bool, Box<dyn std::error::Error>> {
    connection.initialize(json!({
        "textDocumentSync": {"openClose": true, "change": 1, "save": true},
        "hoverProvider": true,
        "definitionProvider": true,
        "documentSymbolProvider": true,
        "completionProvider": {"triggerCharacters": ["\"", "."]},
    }))?;
    let (changes, snapshots) = channel();
    let sender = connection.sender.clone();
    std::thread::spawn(move || publish_diagnostics(&snapshots, &|message| _ = sender.send(message)));
    let mut documents = Documents::default();
    for message in &connection.receiver {
        match message {
            Message::Request(request) if connection.handle_shutdown(&request)? => return Ok(true),
            Message::Request(request) => connection.sender.send(respond(&documents, request).into())?,
            Message::Notification(Notification { method, .. }) if method == "exit" => break,
            Message::Notification(Notification { method, params }) => {
                if documents.follow(&method, &params) {
                    changes.send(documents.clone())?;
                }
            }
            Message::Response(_) => {}
        }
    }
    Ok(false)
}

fn respond(documents: &Documents, Request { id, method, params }: Request) -> Response {
    let answer: fn(&Documents, &Value) -> Option<Value> = match &*method {
        "textDocument/hover" => answers::hover,
        "textDocument/definition" => answers::definition,
        "textDocument/completion" => answers::completion,
        "textDocument/documentSymbol" => answers::outline,
        _ => return Response::new_err(id, ErrorCode::MethodNotFound as i32, format!("there is no method {method}")),
    };
    Response::new_ok(id, answer(documents, &params))
}

/// Publishes for the latest of the `snapshots`. A change of one document may mend or break another, so all are read.
fn publish_diagnostics(snapshots: &Receiver<Documents>, send: &dyn Fn(Message)) {
    let publish = |params| send(Notification::new("textDocument/publishDiagnostics".to_owned(), params).into());
    let mut last = Documents::default();
    while let Ok(mut documents) = snapshots.recv() {
        while let Ok(later) = snapshots.recv_timeout(PAUSE) {
            documents = later;
        }
        for closed in last.uris().filter(|uri| documents.get(uri).is_none()) {
            publish(json!({"uri": closed, "diagnostics": []}));
        }
        for uri in documents.uris() {
            let version = documents.get(uri).map(|document| document.version);
            let diagnostics = answers::diagnostics(&documents, uri).unwrap_or_default();
            publish(json!({"uri": uri, "version": version, "diagnostics": diagnostics}));
        }
        last = documents;
    }
}
