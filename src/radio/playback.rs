//! A recording as a receive-only [`Radio`], so that a link can replay it through the live path.
//!
//! Tuning is a complex mixer: the recorded samples are shifted by the difference between their
//! centre and the LO. An LO outside the recorded band, and a gap in the recording, give zeros.

use std::f64::consts::TAU;

use num_complex::{Complex32, Complex64};

use super::{Clock, Device, Fault, Limits, Profile, Radio, Received};
use crate::dsp::{Iq, IqBuffer, SampleFormat};
use crate::input::units::show_seconds;
use crate::recording::{Description, ReadError, Recording};

/// Short beside the shortest slot, since a buffer that holds a retune is dropped.
const BUFFER_SECONDS: f64 = 0.25e-3;
/// Every zero of a gap has to be played, and another program's gaps can last for days. So those are
/// cut to this length.
const MAX_FOREIGN_GAP_SECONDS: f64 = 10.0;

/// Called once, when the recording has ended or cannot be read any further.
pub(crate) type OnEnd = Box<dyn FnOnce(Option<ReadError>) + Send>;

pub(crate) struct PlaybackRadio {
    recording: Recording,
    clock: Clock,
    /// `None` once the recording has ended.
    on_end: Option<OnEnd>,
    lo_hz: Option<f64>,
    /// The next sample to deliver, counted from the clock's zero.
    position: u64,
    stored: IqBuffer,
    /// The samples last read, the position of the first, and their centre.
    chunk: Vec<Complex32>,
    chunk_position: u64,
    chunk_center_hz: f64,
    /// How many samples have been cut from gaps.
    cut_samples: u64,
    warning: Option<String>,
}

fn buffer_samples(rate_hz: f64) -> usize {
    (BUFFER_SECONDS * rate_hz).ceil() as usize
}

impl PlaybackRadio {
    pub fn new(recording: Recording, clock: &Clock, on_end: OnEnd) -> Self {
        Self {
            recording,
            clock: clock.clone(),
            on_end: Some(on_end),
            lo_hz: None,
            position: 0,
            stored: IqBuffer::default(),
            chunk: Vec::new(),
            chunk_position: 0,
            chunk_center_hz: 0.0,
            cut_samples: 0,
            warning: None,
        }
    }

    /// The profile of a radio that plays this recording. It tunes anywhere, at once.
    pub fn profile(recording: &Description) -> Profile {
        let any_hz = f64::MIN..=f64::MAX;
        let mut receive =
            Device::new("driver=playback", recording.rate_hz, SampleFormat::F32, any_hz);
        receive.timestamps = Some(true);
        receive.delays.buffer_samples = buffer_samples(recording.rate_hz);
        receive.delays.jitter_seconds = receive.buffer_seconds();
        Profile { name: recording.name.clone(), receive, transmit: None, limits: Limits::default() }
    }

    /// The recorded sample at `position`, mixed to the LO.
    fn sample(&mut self, position: u64, lo_hz: f64) -> Complex32 {
        while self.on_end.is_some() && position >= self.chunk_position + self.chunk.len() as u64 {
            self.read_chunk();
        }
        let rate_hz = self.recording.description().rate_hz;
        let shift_cycles = (self.chunk_center_hz - lo_hz) / rate_hz;
        let index = position.checked_sub(self.chunk_position);
        match index.and_then(|index| self.chunk.get(index as usize)) {
            Some(sample) if shift_cycles.abs() <= 0.5 => {
                let phasor = Complex64::cis(TAU * (shift_cycles * position as f64).fract());
                sample * Complex32::new(phasor.re as f32, phasor.im as f32)
            }
            _ => Complex32::ZERO,
        }
    }

    fn read_chunk(&mut self) {
        let end_position = self.chunk_position + self.chunk.len() as u64;
        self.chunk.clear();
        match self.recording.read(&mut self.stored) {
            Ok(Some(chunk)) => {
                let Description { rate_hz, ref channels, .. } = *self.recording.description();
                self.stored.as_iq().append_to(&mut self.chunk);
                let position = (chunk.start_seconds * rate_hz).round() as u64;
                let latest = end_position + (MAX_FOREIGN_GAP_SECONDS * rate_hz) as u64;
                if channels.is_none() && position > latest + self.cut_samples {
                    self.cut_samples = position - latest;
                    self.warning = Some(format!(
                        "the gap before {} is played as {MAX_FOREIGN_GAP_SECONDS} s",
                        show_seconds(chunk.start_seconds)
                    ));
                }
                self.chunk_position = position.saturating_sub(self.cut_samples);
                self.chunk_center_hz = chunk.center_hz;
            }
            ended => {
                if let Some(on_end) = self.on_end.take() {
                    on_end(ended.err());
                }
            }
        }
    }
}

impl Radio for PlaybackRadio {
    fn tune(&mut self, receive_hz: f64, _: Option<f64>) -> Result<f64, Fault> {
        self.lo_hz = Some(receive_hz);
        Ok(self.clock.now_seconds())
    }

    fn receive(&mut self, buffer: &mut IqBuffer) -> Result<Received, Fault> {
        let Some(lo_hz) = self.lo_hz else {
            return Ok(Received::Nothing { retry_seconds: f64::INFINITY });
        };
        let rate_hz = self.recording.description().rate_hz;
        let positions = self.position..self.position + buffer_samples(rate_hz) as u64;
        let [start_seconds, end_seconds] =
            [positions.start, positions.end].map(|position| position as f64 / rate_hz);
        if self.clock.now_seconds() < end_seconds {
            return Ok(Received::Nothing { retry_seconds: end_seconds });
        }
        self.position = positions.end;
        *buffer = IqBuffer::F32(positions.map(|position| self.sample(position, lo_hz)).collect());
        Ok(Received::Samples { start_seconds, gap: None })
    }

    fn transmit(&mut self, _: Iq<'_>, _: f64) -> Result<(), Fault> {
        Err(Fault::Setting("a recording cannot transmit".into()))
    }

    fn take_warning(&mut self) -> Option<String> {
        self.warning.take().or_else(|| Some(self.recording.next_warning()?.to_string()))
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;
    use crate::recording::Overrides;

    #[test]
    fn another_programs_gap_is_played_as_zeros_and_cut_if_it_is_long() {
        let captures = [(0, 0), (1, 3_000), (2, 86_400_000), (3, 86_400_005)]
            .map(|(start, index)| json!({"core:sample_start": start, "core:global_index": index}));
        let global = json!({"core:datatype": "ci8", "core:sample_rate": 1000});
        let meta = json!({"global": global, "captures": captures}).to_string();
        let overrides = Overrides { center_hz: Some(0.0), ..Overrides::default() };
        let recording = Recording::from_sigmf("a", meta.as_bytes(), &[1; 8][..], &overrides);
        let mut radio = PlaybackRadio::new(recording.unwrap(), &Clock::host(), Box::new(drop));
        let played = (0..20_000).filter(|&position| radio.sample(position, 0.0) != Complex32::ZERO);
        assert_eq!(Vec::from_iter(played), [0, 3_000, 13_001, 13_006]);
        assert!(radio.take_warning().unwrap().contains("played as 10 s"));
    }
}
