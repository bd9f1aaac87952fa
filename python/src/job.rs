//! One call of a function, on a thread of its own, so that Python can take Ctrl-C while it runs.

use std::io::{BufWriter, Write};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use manypath::{Event, Monitor, Spelling};
use pyo3::prelude::*;
use pyo3::types::PyDict;

use crate::cluster::{Dask, Reply};
use crate::errors::{Error, raise};
use crate::functions::{Answer, Outcome, named};
use crate::keywords::Arguments;
use crate::message::{Message, Pipe};

/// The longest that Python goes without a chance to see Ctrl-C.
const POLL: Duration = Duration::from_millis(50);
/// Stack size for the job's thread: the same 8 MB that the main thread gets.
const STACK_BYTES: usize = 8 << 20;

#[pyclass(frozen)]
pub struct Job {
    monitor: Monitor,
    messages: Mutex<Receiver<Message>>,
    replies: Sender<Reply>,
    thread: Mutex<Option<JoinHandle<Outcome>>>,
}

#[pymethods]
impl Job {
    /// Starts it. `typed` is the call as a report shows it. `threads` is the number of shards that the
    /// cluster can replay at once, or 0 if there is no cluster.
    #[new]
    fn new(
        function: &str,
        keywords: &Bound<'_, PyDict>,
        typed: String,
        threads: usize,
    ) -> PyResult<Self> {
        let function = named(function)?;
        let mut arguments = Arguments::new(keywords, typed)?;
        let (sender, messages) = mpsc::channel();
        let (replies, receiver) = mpsc::channel();
        let monitor = monitor(sender.clone());
        arguments.options.monitor = monitor.clone();
        if threads > 0 {
            let dask = Dask { threads, messages: sender.clone(), replies: Mutex::new(receiver) };
            arguments.options.cluster = Some(Arc::new(dask));
        }
        let work = move || {
            let mut out = BufWriter::new(Pipe(sender));
            let answer = function(arguments, &mut out)?;
            out.flush()?;
            Ok(answer)
        };
        let thread = thread::Builder::new().stack_size(STACK_BYTES).spawn(work);
        let thread =
            thread.map_err(|cause| Error::new_err(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            monitor,
            messages: Mutex::new(messages),
            replies,
            thread: Mutex::new(Some(thread)),
        })
    }

    /// The next message, or one of the kind "none" if there is none soon.
    fn message(&self, py: Python<'_>) -> (&'static str, u64, Vec<u8>) {
        let message = py.detach(|| self.messages.lock().ok()?.recv_timeout(POLL).ok());
        message.map_or(("none", 0, Vec::new()), Message::into_parts)
    }

    /// Hands in a worker's reply to a shard.
    fn reply(&self, number: u64, reply: &[u8]) {
        // A job that has ended has no use for it.
        let _ = self.replies.send((number, reply.into()));
    }

    /// Has it end soon, with an error.
    fn cancel(&self) {
        self.monitor.cancel();
    }

    /// How it ended. This is for after the message "end".
    fn finish(&self, py: Python<'_>) -> PyResult<Option<Answer>> {
        let thread = self.thread.lock().ok().and_then(|mut thread| thread.take());
        match py.detach(|| thread?.join().ok()) {
            Some(outcome) => outcome.map_err(raise),
            None => Err(Error::new_err("the job broke off, by a fault in manypath")),
        }
    }
}

fn monitor(messages: Sender<Message>) -> Monitor {
    let listener = move |event: Event<'_>| {
        let message = match event {
            Event::Warning(text) => Message::Warning(text.into()),
            Event::Note(text) => Message::Note(text.into()),
            Event::Fit(fit) => Message::Note(fit.to_string()),
            _ => return,
        };
        // Nobody listens only once the job has been cancelled.
        let _ = messages.send(message);
    };
    Monitor::new(listener).with_spelling(Spelling::Keywords)
}
