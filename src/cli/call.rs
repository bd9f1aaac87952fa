//! A command that another program has started, and follows while it runs on a thread of its own.

use std::io::{self, BufWriter, Write};
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use clap::Parser;

use super::arguments::{Command, Format};
use super::commands::Console;
use crate::error::{Error, Result};
use crate::experiment::link::{Caller, Link, Message};
use crate::experiment::options::Options;
use crate::optimize::ranking::Ranking;
use crate::report::{html, ranking};

/// That of a program's first thread, on which the command runs.
const STACK_BYTES: usize = 8 << 20;

pub struct Call {
    caller: Arc<Caller>,
    messages: Mutex<Receiver<Message>>,
    replies: Sender<(u64, Vec<u8>)>,
    thread: Mutex<Option<JoinHandle<Result<Option<Answer>>>>>,
}

/// What `run` or `select` found.
pub struct Answer {
    pub(super) ranking: Ranking,
    pub(super) options: Options,
}

impl Call {
    /// `words` are those after `manypath`, and `command` is what a report says was typed. A cluster
    /// can replay so many shards at once as it has `threads`: 0 is no cluster.
    pub fn start(words: &[String], command: String, threads: usize) -> Result<Self> {
        let words = ["manypath"].into_iter().chain(words.iter().map(String::as_str));
        let parsed = Command::try_parse_from(words).map_err(|error| {
            let message = error.to_string();
            let message = message.strip_prefix("error: ").unwrap_or(&message);
            let rests =
                ["\n\n  tip: to pass", "\n\nUsage:", "\n\nFor more"].map(|rest| message.find(rest));
            Error::input(&message[..rests.into_iter().flatten().min().unwrap_or(message.len())])
        })?;
        let ((sender, messages), (replies, receiver)) = (mpsc::channel(), mpsc::channel());
        let caller = Arc::new(Caller {
            messages: sender,
            is_cancelled: AtomicBool::new(false),
            threads,
            replies: Mutex::new(receiver),
        });
        let (link, pipe) = (Link { command, caller: Some(caller.clone()) }, Pipe(caller.clone()));
        let work = move || Console { out: &mut BufWriter::new(pipe), link }.execute(parsed);
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
        let thread =
            thread.map_err(|cause| Error::failure(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            caller,
            messages: Mutex::new(messages),
            replies,
            thread: Mutex::new(Some(thread)),
        })
    }

    /// The next message, if one comes soon enough.
    pub fn message(&self, wait: Duration) -> Option<Message> {
        self.messages.lock().ok()?.recv_timeout(wait).ok()
    }

    /// Hands in what a [`Worker`](super::Worker) made of a shard.
    pub fn reply(&self, number: u64, reply: Vec<u8>) {
        // The caller's own end of the channel keeps it open.
        let _ = self.replies.send((number, reply));
    }

    /// Has the job end soon, with an error.
    pub fn cancel(&self) {
        self.caller.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// How it ended, after [`Message::End`].
    pub fn finish(&self) -> Result<Option<Answer>> {
        let thread = self.thread.lock().ok().and_then(|mut thread| thread.take());
        let outcome = thread.and_then(|thread| thread.join().ok());
        outcome.unwrap_or_else(|| Err(Error::failure("the job broke off, by a fault in manypath")))
    }
}

impl Answer {
    /// What the command prints, with so many candidates in its table.
    pub fn text(&self, top: usize) -> Result<String> {
        let mut text = Vec::new();
        ranking::write(&mut text, &self.ranking, top, Format::Table)?;
        Ok(String::from_utf8_lossy(&text).into())
    }

    /// What `--report` writes.
    pub fn report(&self) -> Result<String> {
        html::of_ranking(&self.ranking, &self.options)
    }
}

/// Stands for standard output. It is dropped last, even by a panic.
struct Pipe(Arc<Caller>);

impl Write for Pipe {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.0.send(Message::Output(bytes.into()));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Pipe {
    fn drop(&mut self) {
        self.0.send(Message::End);
    }
}
