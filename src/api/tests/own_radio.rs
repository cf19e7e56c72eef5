//! A program's own `Radio` is under the same rules as any real one.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{TIMEOUT, plan, radio};
use crate::dsp::{Iq, IqBuffer};
use crate::radio::{Clock, Fault, Radio, Received};
use crate::{Error, Link, RadioConfig};

/// It only counts its tunings, and then fails.
struct Broken(Arc<AtomicUsize>, Clock);

impl Radio for Broken {
    fn tune(&mut self, _: f64, _: Option<f64>) -> Result<f64, Fault> {
        self.0.fetch_add(1, Ordering::SeqCst);
        Err(Fault::Device("the tuner is on fire".into()))
    }

    fn receive(&mut self, _: &mut IqBuffer) -> Result<Received, Fault> {
        Ok(Received::Nothing { retry_seconds: self.1.now_seconds() + 0.001 })
    }

    fn transmit(&mut self, _: Iq<'_>, _: f64) -> Result<(), Fault> {
        panic!("nothing was sensed")
    }
}

#[test]
fn it_needs_consent_and_a_key_and_its_faults_end_the_link() {
    let tunings = Arc::new(AtomicUsize::new(0));
    let sender = |profile: &str| {
        let tunings = Arc::clone(&tunings);
        let own = RadioConfig::new(profile)
            .open_with(move |_, clock| Ok(Broken(Arc::clone(&tunings), clock.clone())));
        Link::sender(plan("903M,908M")).radio(radio(own, "")).timeout(TIMEOUT)
    };
    let refusal = |started: Result<Link, Error>| started.unwrap_err().to_string();
    assert!(matches!(sender("hackrf").key("key").start(), Err(Error::NoConsent)));
    assert!(refusal(sender("hackrf").allow_transmit().start()).contains("needs a key"));
    assert!(refusal(sender("mock").start()).contains("a mock's profile"));
    assert_eq!(tunings.load(Ordering::SeqCst), 0);

    let link = sender("hackrf").key("key").allow_transmit().start().unwrap();
    assert_eq!(link.join().unwrap_err().to_string(), "hackrf: the tuner is on fire");
}
