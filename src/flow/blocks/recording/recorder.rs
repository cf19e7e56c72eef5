//! The `recorder` block. It writes samples as SigMF, with annotations for busy intervals and
//! frames.

use std::iter::from_fn;
use std::path::PathBuf;

use jiff::{SignedDuration, Timestamp};

use super::duration::{Cutoff, DURATION};
use crate::flow::{
    Block, BlockError, BlockType, Busy, Input, Packet, Port, Samples, Setup, Step, TypedSetting,
};
use crate::link::frame::{BIT_RATE_HZ, DEVIATION_HZ, Frame};
use crate::radio::{Clock, Profile};
use crate::recording::{Annotation, Chunk, Destination, GlobalMetadata, Recorder, Timebase};

pub const PATH: TypedSetting<PathBuf> =
    TypedSetting::parsed("path", "Writes PATH.sigmf-meta and PATH.sigmf-data");
pub const OVERWRITE: TypedSetting<bool> =
    TypedSetting::switch("overwrite", "Whether existing files may be replaced");

pub const TYPE: BlockType = BlockType {
    name: "recorder",
    about: "Writes SigMF, with a capture for each tuning, and annotates busy intervals and frames",
    inputs: &[
        Port::of::<Samples>("samples"),
        Port::of::<Busy>("stretches").optional(),
        Port::of::<Packet>("packets").optional(),
    ],
    outputs: &[],
    settings: &[PATH.setting, OVERWRITE.setting, DURATION.setting],
    build,
};

/// A bound on memory. So many annotations can be waiting only if their samples will never come.
const MAX_PENDING_ANNOTATIONS: usize = 1 << 16;

struct RecorderBlock {
    samples: Input<Samples>,
    busy_intervals: Input<Busy>,
    packets: Input<Packet>,
    destination: Destination,
    metadata: GlobalMetadata,
    cutoff: Cutoff,
    recorder: Option<Recorder>,
    /// Annotations that arrived before their samples, and wait until those have been written.
    pending: Vec<Annotation>,
    /// Whether `duration` is over, so that no more samples will be written.
    is_past_cutoff: bool,
}

fn build(setup: &mut Setup<'_>) -> Result<Box<dyn Block>, BlockError> {
    let may_overwrite = setup.required(&OVERWRITE)?;
    Ok(Box::new(RecorderBlock {
        destination: Destination::new(&setup.required(&PATH)?, may_overwrite)
            .map_err(|cause| setup.setting_error(&PATH, cause))?,
        metadata: GlobalMetadata {
            channels: setup.resources().channels.clone(),
            ..describe_input(setup)?
        },
        samples: setup.input("samples")?,
        busy_intervals: setup.input("stretches")?,
        packets: setup.input("packets")?,
        cutoff: Cutoff::of(setup)?,
        recorder: None,
        pending: Vec::new(),
        is_past_cutoff: false,
    }))
}

/// The metadata of the stream at the block's input `samples`.
pub(super) fn describe_input(setup: &Setup<'_>) -> Result<GlobalMetadata, BlockError> {
    Ok(GlobalMetadata {
        rate_hz: setup.input_rate_hz("samples")?,
        channels: None,
        hardware: describe_hardware(setup.resources().radio.as_ref()),
        epoch: setup.recording().and_then(|it| it.epoch),
    })
}

/// A real radio's name and receive gains.
fn describe_hardware(radio: Option<&Profile>) -> Option<String> {
    let radio = radio.filter(|profile| profile.receive.driver() != Some("mock"))?;
    let name = match radio.receive.has_automatic_gain {
        true => format!("{}, with automatic gain at first", radio.name),
        false => radio.name.clone(),
    };
    Some(radio.receive.gains.iter().fold(name, |text, gain| {
        format!("{text}, {} {} dB", gain.stage.as_deref().unwrap_or("gain"), gain.db)
    }))
}

/// The date and time of the clock's zero.
pub(super) fn epoch(clock: &Clock) -> Result<Timestamp, BlockError> {
    Ok(Timestamp::now().checked_sub(SignedDuration::try_from_secs_f64(clock.now_seconds())?)?)
}

fn busy_annotation(busy: Busy) -> Annotation {
    Annotation {
        seconds: busy.start_seconds..busy.end_seconds,
        timebase: Timebase::Counted,
        band_hz: busy.channel_hz - busy.width_hz / 2.0..busy.channel_hz + busy.width_hz / 2.0,
        label: "busy".into(),
        snr_db: busy.snr_db,
        bytes: Vec::new(),
    }
}

/// Returns `None` unless the packet is a link frame that passes its CRC.
fn frame_annotation(packet: Packet) -> Option<Annotation> {
    // Carson's rule, with half the bit rate as the highest modulating frequency.
    const HALF_WIDTH_HZ: f64 = DEVIATION_HZ + BIT_RATE_HZ / 2.0;
    let carrier_hz = packet.channel_hz + packet.offset_hz;
    Some(Annotation {
        seconds: packet.start_seconds..packet.end_seconds,
        timebase: Timebase::Stamped,
        band_hz: carrier_hz - HALF_WIDTH_HZ..carrier_hz + HALF_WIDTH_HZ,
        label: Frame::parse(&packet.bytes).ok()?.fields.kind.to_string(),
        snr_db: packet.snr_db,
        bytes: packet.bytes,
    })
}

/// Removes and returns the annotations whose samples have been written. If no more samples can be
/// expected, it returns them all.
fn take_ready(
    pending: &mut Vec<Annotation>,
    is_past_cutoff: bool,
    written_seconds: impl Fn(Timebase) -> Option<f64>,
) -> Vec<Annotation> {
    let cannot_wait = is_past_cutoff || pending.len() > MAX_PENDING_ANNOTATIONS;
    let is_ready = |annotation: &mut Annotation| {
        cannot_wait || written_seconds(annotation.timebase) >= Some(annotation.seconds.end)
    };
    pending.extract_if(.., is_ready).collect()
}

impl Block for RecorderBlock {
    fn start(&mut self, clock: &Clock) -> Result<(), BlockError> {
        // Today's date means nothing for a file or a mock, and would make seeded runs differ.
        if self.metadata.hardware.is_some() {
            self.metadata.epoch = Some(epoch(clock)?);
        }
        self.recorder = Some(Recorder::create(self.destination.clone(), self.metadata.clone())?);
        Ok(())
    }

    fn work(&mut self, _: f64) -> Result<Step, BlockError> {
        let recorder = self.recorder.as_mut().ok_or("it was not started")?;
        self.pending.extend(from_fn(|| self.busy_intervals.receive()).map(busy_annotation));
        self.pending.extend(from_fn(|| self.packets.receive()).filter_map(frame_annotation));
        let written_seconds = |timebase| recorder.end_seconds(timebase);
        for annotation in take_ready(&mut self.pending, self.is_past_cutoff, written_seconds) {
            recorder.annotate(&annotation)?;
        }
        let Some(samples) = self.samples.receive() else { return Ok(Step::WaitForInput) };
        self.is_past_cutoff = samples.start_seconds >= self.cutoff.seconds;
        let Some(samples) = self.cutoff.truncate(samples) else { return Ok(Step::Again) };
        let Samples { start_seconds, center_hz, channel_hz, after_gap, .. } = samples;
        recorder.write(samples.iq(), Chunk { start_seconds, center_hz, channel_hz, after_gap })?;
        Ok(Step::Again)
    }

    fn finish(&mut self, _: f64) -> Result<(), BlockError> {
        let mut recorder = self.recorder.take().ok_or("it was not started")?;
        self.pending.iter().try_for_each(|annotation| recorder.annotate(annotation))?;
        Ok(recorder.finish()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn annotations_wait_only_while_their_samples_can_still_come() {
        let busy = Busy {
            channel_hz: 1e6,
            width_hz: 1e3,
            start_seconds: 2.0,
            end_seconds: 3.0,
            snr_db: 9.0,
        };
        let still_pending = |count: usize, is_past_cutoff: bool, written_seconds: f64| {
            let mut pending = vec![busy_annotation(busy); count];
            take_ready(&mut pending, is_past_cutoff, |_| Some(written_seconds));
            pending.len()
        };
        assert_eq!([still_pending(5, false, 1.0), still_pending(5, false, 3.0)], [5, 0]);
        assert_eq!(
            [still_pending(5, true, 1.0), still_pending(MAX_PENDING_ANNOTATIONS + 1, false, 1.0)],
            [0, 0]
        );
    }
}
