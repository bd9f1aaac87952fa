//! The `manypath` command: it turns flags into [`Options`](crate::Options), calls the library, and
//! writes what the library returns.
//!
//! The command line goes in. Results come out on standard output, and warnings, progress and errors
//! on standard error. `arguments` defines the commands and flags, `commands` carries them out, and
//! `terminal` shows warnings and progress.

mod arguments;
mod commands;
mod terminal;

use std::ffi::OsString;
use std::io::{BufWriter, Write};

use clap::Parser;

use self::arguments::Command;
use self::commands::Console;
use self::terminal::Terminal;
use crate::engine::gpu::{background, device};

/// Runs the command line whose `words` follow `manypath`, and returns the exit status. Call it
/// before any other thread is started, because it may set an environment variable.
pub fn main(words: &[OsString]) -> u8 {
    device::quieten_mesa();
    background::as_command(|| execute(words))
}

fn execute(words: &[OsString]) -> u8 {
    let words = [&["manypath".into()], words].concat();
    let command = Command::parse_from(&words);
    let lists_all = matches!(command, Command::Check { .. } | Command::Init { .. });
    let terminal = Terminal::open();
    let out = BufWriter::new(terminal.clone());
    let mut console = Console { out, terminal, typed: as_typed(&words) };
    let outcome = console.execute(command);
    console.terminal.close();
    match outcome.and_then(|()| Ok(console.out.flush()?)) {
        Ok(()) => 0,
        Err(error) if error.is_closed_pipe() => 0,
        Err(error) => {
            drop(console);
            let status = if error.is_bad_input() { 2 } else { 1 };
            let each = if lists_all { error.each().collect() } else { vec![error] };
            let texts = Vec::from_iter(each.iter().map(|error| format!("error: {error}")));
            terminal::say(texts.join("\n\n"));
            status
        }
    }
}

/// Joins words into a command line, quoted as a shell needs them.
fn as_typed(words: &[OsString]) -> String {
    let typed = |word: &OsString| {
        let word = word.to_string_lossy();
        let is_plain =
            !word.is_empty() && word.chars().all(|c| c.is_alphanumeric() || "-_=.,/:+".contains(c));
        if is_plain { word.into() } else { format!("'{}'", word.replace('\'', "'\\''")) }
    };
    words.iter().map(typed).collect::<Vec<String>>().join(" ")
}
