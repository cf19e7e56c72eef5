//! Parses the header of SDRangel's `.sdriq` files, as its `FileRecord` writes it.
//!
//! | Offset | Field | Since |
//! |---|---|---|
//! | 0 | sample rate, 32 bits | |
//! | 4 | centre frequency, 64 bits | |
//! | 12 | Unix time, 64 bits: in seconds at first, and now in milliseconds | |
//! | 20 | bits per I or Q: 16, or 24 in a 32-bit word | January 2018 |
//! | 24 | a filler, and at 28 the CRC-32 of all before it | October 2018 |

use std::path::Path;

use crc::{CRC_32_ISO_HDLC, Crc};

use crate::input::units::{show_hertz, show_rate};
use crate::recording::data_stream::le_uint;
use crate::recording::datatype::{Datatype, Scalar};
use crate::recording::date::{self, PLAUSIBLE_UNIX_SECONDS};
use crate::recording::header::{Header, VALID_CENTERS_HZ, VALID_RATES_HZ};
use crate::recording::sigmf::has_extension;

const HEADER_BYTES: usize = 32;
const CRC: Crc<u32> = Crc::<u32>::new(&CRC_32_ISO_HDLC);

type Fields = [u8; HEADER_BYTES];

/// The header that begins `start`, and its length. The format has no signature, so a header without
/// a good CRC is believed only in a file named `.sdriq`.
pub(super) fn parse_header(path: &Path, start: &[u8]) -> Option<(Header, usize)> {
    let (headers, _) = start.as_chunks::<HEADER_BYTES>();
    // A repeated header is not samples either.
    let count = headers.iter().take_while(|fields| has_good_crc(fields)).count();
    if let Some(fields) = headers[..count].last() {
        return Some((header(fields, stated_scalar(fields)?), count * HEADER_BYTES));
    }
    let fields = headers.first().filter(|_| has_extension(path, "sdriq"))?;
    let scalar = stated_scalar(fields);
    let mut header = header(fields, scalar.unwrap_or(Scalar::I16));
    let has_crc = le_uint(&fields[24..28]) == 0 && le_uint(&fields[28..]) != 0;
    // A plausible time shows that a header without a CRC is a header.
    let is_old = PLAUSIBLE_UNIX_SECONDS.contains(&(le_uint(&fields[12..20]) as i64));
    let header_bytes = match scalar {
        None if is_old => 20,
        None => return None,
        Some(_) if is_old && !has_crc => 24,
        Some(_) => HEADER_BYTES,
    };
    let rate_hz = header.rate_hz.filter(|hz| VALID_RATES_HZ.contains(hz))?;
    header.centers_hz.iter().all(|hz| VALID_CENTERS_HZ.contains(hz)).then_some(())?;
    if header_bytes == HEADER_BYTES {
        let doubt = |value| format!("its header gives {value} but fails its CRC");
        header = Header {
            datatype: header.datatype,
            rate_fault: Some(doubt(show_rate(rate_hz))),
            center_fault: header.centers_hz.first().map(|&hz| doubt(show_hertz(hz))),
            ..Header::default()
        };
    }
    Some((header, header_bytes))
}

fn has_good_crc(fields: &Fields) -> bool {
    u64::from(CRC.checksum(&fields[..28])) == le_uint(&fields[28..])
}

fn stated_scalar(fields: &Fields) -> Option<Scalar> {
    match le_uint(&fields[20..24]) {
        16 => Some(Scalar::I16),
        24 => Some(Scalar::I24In32),
        _ => None,
    }
}

fn header(fields: &Fields, scalar: Scalar) -> Header {
    // The field is unsigned, but a channel's centre can be negative before it is stored there.
    let center_hz = le_uint(&fields[4..12]) as i64;
    let time = le_uint(&fields[12..20]);
    Header {
        date: date::from_unix_ms(time).or(date::from_unix_ms(time.saturating_mul(1000))),
        centers_hz: Vec::from_iter((center_hz != 0).then_some(center_hz as f64)),
        ..Header::new(Datatype::little_endian(scalar), le_uint(&fields[..4]) as f64)
    }
}
