//! Wraps SoapySDR's streams, whose sample type is fixed at compile time, so that the format can be
//! chosen at run time.

use num_complex::{Complex, Complex32};
use soapysdr::{Error, RxStream, TxStream};

use super::device::{RfChain, failed, parse_args};
use super::lime;
use crate::dsp::{Iq, IqBuffer, SampleFormat};
use crate::radio::Fault;

/// Declares an enum with a stream for each sample format, and the methods common to both
/// directions.
macro_rules! stream {
    ($name:ident, $stream:ident, $open:ident) => {
        pub enum $name {
            I8($stream<Complex<i8>>),
            I16($stream<Complex<i16>>),
            F32($stream<Complex32>),
        }

        impl $name {
            /// A LimeSDR calibrates both directions when a stream starts, if it `may_calibrate`.
            pub fn open(chain: &RfChain, may_calibrate: bool) -> Result<Self, Fault> {
                let mut args = parse_args(&chain.settings.stream_args)?;
                if chain.board.is_some() && !may_calibrate {
                    args.set(lime::SKIP_CALIBRATION.0, lime::SKIP_CALIBRATION.1);
                }
                let format = chain.settings.format;
                match format {
                    SampleFormat::I8 => chain.handle.$open(&[0], args).map(Self::I8),
                    SampleFormat::I16 => chain.handle.$open(&[0], args).map(Self::I16),
                    SampleFormat::F32 => chain.handle.$open(&[0], args).map(Self::F32),
                }
                .map_err(failed(format_args!("set up a stream of {format:?} samples")))
            }

            /// Samples in one of the driver's buffers.
            pub fn buffer_samples(&self) -> Result<usize, Fault> {
                let samples = any_format!(self, stream => stream.mtu())
                    .map_err(failed("read its buffer size"))?;
                Ok(samples.clamp(1, 1 << 22))
            }

            pub fn is_active(&self) -> bool {
                any_format!(self, stream => stream.active())
            }

            pub fn set_active(&mut self, active: bool) -> Result<(), Fault> {
                match (self.is_active(), active) {
                    (false, true) => any_format!(self, stream => stream.activate(None))
                        .map_err(failed("start a stream")),
                    (true, false) => any_format!(self, stream => stream.deactivate(None))
                        .map_err(failed("stop a stream")),
                    _ => Ok(()),
                }
            }
        }
    };
}

/// Evaluates `$call` on the stream, whichever format it has.
macro_rules! any_format {
    ($value:expr, $stream:ident => $call:expr) => {
        match $value {
            Self::I8($stream) => $call,
            Self::I16($stream) => $call,
            Self::F32($stream) => $call,
        }
    };
}

stream!(AnyRxStream, RxStream, rx_stream_args);
stream!(AnyTxStream, TxStream, tx_stream_args);

impl AnyRxStream {
    /// Reads into a buffer of the stream's format. Returns the number of samples and the timestamp
    /// in nanoseconds.
    pub fn read(&mut self, buffer: &mut IqBuffer, timeout_us: i64) -> Result<(usize, i64), Error> {
        let bytes = buffer.as_bytes_mut();
        any_format!(self, stream => {
            let count = stream.read(&mut [bytemuck::cast_slice_mut(bytes)], timeout_us)?;
            Ok((count, stream.time_ns()))
        })
    }
}

impl AnyTxStream {
    /// Writes samples of the stream's format, and returns how many the driver accepted.
    pub fn write(
        &mut self,
        samples: Iq<'_>,
        at_ns: Option<i64>,
        ends_burst: bool,
        timeout_us: i64,
    ) -> Result<usize, Error> {
        any_format!(self, stream => {
            stream.write(&[bytemuck::cast_slice(samples.as_bytes())], at_ns, ends_burst, timeout_us)
        })
    }

    /// Reads the next status report on past bursts, without waiting. Late bursts and underflows are
    /// reported as errors.
    pub fn read_status(&mut self) -> Result<usize, Error> {
        any_format!(self, stream => stream.read_status(&mut 0, &mut 0, &mut 0, 0))
    }
}
