//! Exact worst cases for a receiver that hears several channels in each slot.

use rayon::prelude::*;

use super::sweep::{Period, StartOrder};
use crate::hopping::{HoppingError, Pair, Role};

/// MTTR_h for h from 0 to N - 1, over every shift and both start orders. While the receiver's
/// sequence gives channel c, it hears the channels `heard[c]`. An entry is `None` if the ends can
/// fail to meet. Returns an error if the search could take more than `max_steps`.
pub(crate) fn wideband_mttr_h(
    pair: &Pair,
    heard: &[&[usize]],
    max_steps: f64,
) -> Result<Vec<Option<u64>>, HoppingError> {
    let n = pair.channels();
    let periods = [Period::of(pair, Role::Sender)?, Period::of(pair, Role::Receiver)?];
    let [sender, receiver] = periods.each_ref().map(|period| &period.entries);
    let joint_period = StartOrder::new(Role::Sender, &periods).joint_period;
    let steps = (sender.len() + receiver.len()) as f64 * joint_period as f64;
    if steps > max_steps {
        let cause = format!("{n} channels take {steps:.1e} steps; the limit is {max_steps:e}");
        return Err(HoppingError::TooMuchWork(cause));
    }
    let mut hears = vec![false; n * n];
    for (tuned, channels) in heard.iter().enumerate() {
        channels.iter().for_each(|channel| hears[tuned * n + channel] = true);
    }

    // The worst h channels to have busy are the first h on which the sender is heard.
    let first_hearings = |(sender_shift, receiver_shift): (usize, usize)| {
        let sent = sender.iter().cycle().skip(sender_shift);
        let tuned = receiver.iter().cycle().skip(receiver_shift);
        let mut was_heard = vec![false; n];
        let slots = sent.zip(tuned).zip(1..=joint_period).filter(|&((&sent, &tuned), _)| {
            hears[tuned * n + sent] && !std::mem::replace(&mut was_heard[sent], true)
        });
        Vec::from_iter(slots.map(|(_, slot)| slot).take(n))
    };
    let shifts = (0..sender.len()).map(|it| (it, 0)).chain((1..receiver.len()).map(|it| (0, it)));
    let latest = |a: Vec<u64>, b: Vec<u64>| a.into_iter().zip(b).map(|(a, b)| a.max(b)).collect();
    let worst = Vec::from_iter(shifts).into_par_iter().map(first_hearings).reduce_with(latest);
    let worst = worst.unwrap_or_default();
    Ok((0..n).map(|busy| worst.get(busy).copied()).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hopping::{Analysis, Scheme, Seed};

    #[test]
    fn hearing_one_channel_gives_the_usual_worst_cases_and_hearing_all_gives_h_plus_1() {
        for n in 2..10 {
            let pair = Scheme::FARCH.pair(n, &Seed::from_key(b"key")).unwrap();
            let all = Vec::from_iter(0..n);
            let one = wideband_mttr_h(&pair, &Vec::from_iter(all.chunks(1)), 1e9).unwrap();
            assert_eq!(one, Analysis::of(&pair).unwrap().mttr_h());
            let every = wideband_mttr_h(&pair, &vec![&all[..]; n], 1e9).unwrap();
            assert_eq!(every, Vec::from_iter((1..=n as u64).map(Some)));
        }
    }
}
