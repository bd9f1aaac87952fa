//! Both ends of a job on a cluster. `_cluster.py` carries the bytes between them.

use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use manypath::{Request, Transport};
use pyo3::prelude::*;

use crate::errors::raise;
use crate::message::Message;

/// How often a worker asks whether its shard is still wanted.
const POLL: Duration = Duration::from_millis(200);

/// A shard's number, and its worker's reply.
pub type Reply = (u64, Vec<u8>);

/// Sends a job's requests to Python among its other messages.
#[derive(Debug)]
pub struct Dask {
    pub threads: usize,
    pub messages: Sender<Message>,
    pub replies: Mutex<Receiver<Reply>>,
}

impl Transport for Dask {
    fn threads(&self) -> usize {
        self.threads
    }

    fn send(&self, request: Request) {
        // Nobody listens only once the job has been cancelled.
        let _ = self.messages.send(Message::Cluster(request));
    }

    fn receive(&self, wait: Duration) -> Option<Reply> {
        self.replies.lock().ok()?.recv_timeout(wait).ok()
    }
}

/// Replays one job's shards, on one thread of a Dask worker.
#[pyclass]
pub struct Worker(manypath::Worker);

#[pymethods]
impl Worker {
    #[new]
    fn new(py: Python<'_>, setup: &[u8]) -> PyResult<Self> {
        py.detach(|| manypath::Worker::new(setup)).map(Self).map_err(raise)
    }

    /// Asks `is_wanted` now and then, and gives `None` once it says no.
    fn replay(
        &mut self,
        py: Python<'_>,
        shard: &[u8],
        is_wanted: Py<PyAny>,
    ) -> PyResult<Option<Vec<u8>>> {
        let (interrupted, (running, watched)) = (&AtomicBool::new(false), mpsc::channel::<()>());
        let watch = move || {
            let is_unwanted = |py: Python<'_>| {
                is_wanted.call0(py).and_then(|says| says.is_truthy(py)).is_ok_and(|says| !says)
            };
            while watched.recv_timeout(POLL) == Err(RecvTimeoutError::Timeout) {
                interrupted.fetch_or(Python::attach(is_unwanted), Ordering::Relaxed);
            }
        };
        let reply = py.detach(|| {
            std::thread::scope(|scope| {
                let _running = running;
                scope.spawn(watch);
                self.0.replay(shard, interrupted)
            })
        });
        reply.map_err(raise)
    }
}
