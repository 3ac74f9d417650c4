//! The command line.

mod check;
mod controller;
mod export;
mod input;
mod logs;
mod lsp;
mod output;
mod render;
mod search;
#[cfg(feature = "service")]
mod service;
mod simulate;
mod status;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

/// Verifies self-adaptive systems, with guaranteed bounds and witnesses.
#[derive(Parser)]
#[command(version)]
pub struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    /// Check a model's properties on this machine
    Check(Box<check::Check>),
    /// Learn probabilities and rates from logs, and check the model with them
    Estimate(Box<logs::Estimate>),
    /// Follow a log row by row, and tell where the model cannot explain it
    Monitor(Box<logs::Monitor>),
    /// Search the designs of a model for the best trade-offs
    Search(Box<search::Search>),
    /// Write a property's strategy as a controller that runs: JSON, Python, C, Rust or DOT
    Controller(Box<controller::MakeController>),
    /// Write a model as plain PRISM, or its state space as UMB, DRN, .tra or DOT
    Export(Box<export::Export>),
    /// Draw random runs of a model, or walk through it step by step
    Simulate(Box<simulate::Simulate>),
    #[cfg(feature = "service")]
    #[command(flatten)]
    Service(service::Command),
    /// Serve an editor by the Language Server Protocol, on standard input and output
    Lsp(lsp::Lsp),
    /// Print a script that completes commands and options in a shell
    Completions { shell: clap_complete::Shell },
}

impl Cli {
    pub fn run(self) -> ExitCode {
        match self.command {
            Command::Check(check) => check.run(),
            Command::Estimate(estimate) => estimate.run(),
            Command::Monitor(monitor) => monitor.run(),
            Command::Search(search) => search.run(),
            Command::Controller(controller) => controller.run(),
            Command::Export(export) => export.run(),
            Command::Simulate(simulate) => simulate.run(),
            #[cfg(feature = "service")]
            Command::Service(command) => command.run(),
            Command::Lsp(lsp) => lsp.run(),
            Command::Completions { shell } => print_completions(shell),
        }
    }
}

fn print_completions(shell: clap_complete::Shell) -> ExitCode {
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut Cli::command(), env!("CARGO_BIN_NAME"), &mut script);
    render::terminal::print_raw(script);
    ExitCode::SUCCESS
}
