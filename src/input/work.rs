//! Separates the work in a service from the repairs that were folded into its duration.

use super::Input;
use super::sampler::Sampler;
use crate::error::Result;
use crate::model::Model;
use crate::model::stream::Stream;

/// Recomputes the working time of one candidate's services, without their repairs.
pub(crate) struct WorkTimes<'a> {
    input: &'a Input,
    streams: &'a [Stream],
    samplers: Vec<Sampler>,
}

impl<'a> WorkTimes<'a> {
    pub fn new(input: &'a Input, model: &'a Model, values: &[f64]) -> Result<Self> {
        // A log does not distinguish work from repair.
        let streams = if input.is_logged() { &[] } else { &model.streams[..] };
        let samplers =
            streams.iter().map(|stream| Sampler::new(stream, values)).collect::<Result<_>>()?;
        Ok(Self { input, streams, samplers })
    }

    /// Returns the working ticks of the draw at `position`, or `None` if no breakdown applies to
    /// it.
    pub fn ticks(&self, stream: usize, replication: u32, position: u32) -> Option<f64> {
        self.samplers.get(stream)?.work(
            self.input.context(&self.streams[stream]),
            replication,
            position,
        )
    }
}
