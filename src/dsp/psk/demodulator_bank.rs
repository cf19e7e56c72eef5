//! Receives many carriers from one capture: a filter bank, and a demodulator for each carrier.

use num_complex::Complex32;

use super::burst_receiver::ReceivedBurst;
use super::carriers::{carrier_width_hz, symbol_rate_hz};
use super::demodulator::Demodulator;
use crate::dsp::Iq;
use crate::dsp::modem::{ChannelFilter, Channelizer};

/// Each burst, with the number of the carrier that it came on.
type Bursts = Vec<(usize, ReceivedBurst)>;

/// Finds and decodes the data bursts on the selected carriers.
pub struct DemodulatorBank {
    /// For one carrier, this takes half the work of the channelizer.
    filter: ChannelFilter,
    channelizer: Channelizer,
    /// An unused demodulator for the output of each of those two.
    prototypes: [Demodulator; 2],
    rate_hz: f64,
    offsets_hz: Vec<f64>,
    /// How far off the carriers are expected to be.
    error_hz: f64,
    carriers: Vec<Carrier>,
    filtered: Vec<Vec<Complex32>>,
    /// The time of the next input sample, unless the filters are empty.
    next_seconds: Option<f64>,
}

struct Carrier {
    demodulator: Demodulator,
    /// The time at which the demodulator's own clock read zero.
    origin_seconds: f64,
    /// How far the filter's centre is from the carrier's place.
    error_hz: f64,
}

impl DemodulatorBank {
    /// A bank for channels of `width_hz`, which searches `max_error_hz` to each side of a carrier.
    /// Returns `None` if samples at `rate_hz` cannot hold one.
    pub fn new(rate_hz: f64, width_hz: f64, max_error_hz: f64) -> Option<Self> {
        let passband_hz = carrier_width_hz(width_hz) + 2.0 * max_error_hz.abs().min(rate_hz);
        let filter = ChannelFilter::new(rate_hz, passband_hz);
        let channelizer = Channelizer::new(rate_hz, passband_hz);
        let demodulator = |hz| Demodulator::new(hz, symbol_rate_hz(width_hz), max_error_hz);
        Some(Self {
            prototypes: [
                demodulator(filter.output_rate_hz())?,
                demodulator(channelizer.output_rate_hz())?,
            ],
            filter,
            channelizer,
            rate_hz,
            offsets_hz: Vec::new(),
            error_hz: 0.0,
            carriers: Vec::new(),
            filtered: Vec::new(),
            next_seconds: None,
        })
    }

    /// Selects the carriers at `offsets_hz` from the centre, which are off by about `error_hz`. It takes
    /// effect at the next gap, so call [`DemodulatorBank::flush`] first if the carriers are others.
    pub fn select(&mut self, offsets_hz: Vec<f64>, error_hz: f64) {
        let count = offsets_hz.len();
        if count != self.carriers.len() {
            let prototype = &self.prototypes[usize::from(count > 1)];
            let carrier =
                |_| Carrier { demodulator: prototype.clone(), origin_seconds: 0.0, error_hz };
            self.carriers = (0..count).map(carrier).collect();
            self.filtered.resize(count, Vec::new());
        }
        (self.offsets_hz, self.error_hz) = (offsets_hz, error_hz);
    }

    /// Takes the samples from `start_seconds` on. A burst with blocks is appended to `bursts` twice:
    /// when its header has been decoded, and when it is complete.
    pub fn process(&mut self, iq: Iq<'_>, start_seconds: f64, bursts: &mut Bursts) {
        if self.carriers.is_empty() {
            return;
        }
        if self.next_seconds.is_none() {
            // A burst that goes on after a gap must find the filter where it was.
            if self.carriers.iter().all(|it| it.demodulator.elapsed_seconds() == 0.0) {
                self.carriers.iter_mut().for_each(|carrier| carrier.error_hz = self.error_hz);
            }
            let carriers = self.offsets_hz.iter().zip(&self.carriers);
            match Vec::from_iter(carriers.map(|(hz, carrier)| hz + carrier.error_hz))[..] {
                [hz] => self.filter.restart(hz),
                ref all_hz => self.channelizer.restart(all_hz),
            }
        }
        self.demodulate(Some(iq), start_seconds, bursts);
        self.next_seconds = Some(start_seconds + iq.len() as f64 / self.rate_hz);
    }

    /// Takes a gap that lasts until `seconds`. A burst in progress loses the blocks that fall in it.
    pub fn skip_to(&mut self, seconds: f64, bursts: &mut Bursts) {
        let Some(next_seconds) = self.next_seconds.take() else { return };
        self.demodulate(None, next_seconds, bursts);
        for (number, carrier) in self.carriers.iter_mut().enumerate() {
            let gap_seconds = seconds - next_seconds;
            carrier.run(number, bursts, |demodulator, found| demodulator.skip(gap_seconds, found));
        }
    }

    /// Ends the stream. A burst loses the blocks that are cut.
    pub fn flush(&mut self, bursts: &mut Bursts) {
        self.skip_to(f64::INFINITY, bursts);
    }

    /// Filters `iq`, or empties the filters if there is none, and demodulates what comes out.
    fn demodulate(&mut self, iq: Option<Iq<'_>>, start_seconds: f64, bursts: &mut Bursts) {
        let lag_seconds = match self.carriers.len() {
            1 => self.filter.lag_seconds(),
            _ => self.channelizer.lag_seconds(),
        };
        match (&mut self.filtered[..], iq) {
            ([lone], Some(iq)) => self.filter.process(iq, lone),
            ([lone], None) => self.filter.flush(lone),
            (all, Some(iq)) => self.channelizer.process(iq, all),
            (all, None) => self.channelizer.flush(all),
        }
        let filtered = self.carriers.iter_mut().zip(&mut self.filtered);
        for (number, (carrier, samples)) in filtered.enumerate() {
            let elapsed_seconds = carrier.demodulator.elapsed_seconds();
            carrier.origin_seconds = start_seconds - lag_seconds - elapsed_seconds;
            carrier.run(number, bursts, |demodulator, found| {
                demodulator.process(Iq::F32(samples), found)
            });
            samples.clear();
        }
    }
}

impl Carrier {
    /// Lets the demodulator work, and puts the bursts that it finds on the caller's clock.
    fn run(
        &mut self,
        number: usize,
        bursts: &mut Bursts,
        work: impl FnOnce(&mut Demodulator, &mut Vec<ReceivedBurst>),
    ) {
        let mut found = Vec::new();
        work(&mut self.demodulator, &mut found);
        for mut burst in found {
            burst.offset_hz += self.error_hz;
            burst.start_seconds += self.origin_seconds;
            burst.end_seconds += self.origin_seconds;
            for span in &mut burst.interference {
                *span = span.start + self.origin_seconds..span.end + self.origin_seconds;
            }
            bursts.push((number, burst));
        }
    }
}
