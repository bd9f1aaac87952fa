//! Finds the next request that a crew can meet, and books its member, in all lanes at once.
//!
//! A crew's *roster* holds the time at which each member is free, the earliest first. So the oldest
//! request is met at the roster's first time, unless it is made later than that. This file adds
//! methods to `Lanes`, and `Request` is what they find.

use fearless_simd::Simd;

use super::lanes::Lanes;
use super::vector::{Mask, Vector};
use crate::engine::packed::Row;
use crate::engine::packed::crews::Crew;
use crate::engine::packed::steps::{IDLE, NOW};

/// Each lane's next request to be met, if no other is made before then.
#[derive(Clone, Copy)]
pub(super) struct Request<S: Simd> {
    /// When it is met. This is `IDLE` if there is none.
    pub time: Vector<S>,
    pub offer: Vector<S>,
    asked: Vector<S>,
    crew: Vector<S>,
}

impl<S: Simd> Lanes<'_, S> {
    #[inline(always)]
    pub fn next_request(&self, crews: &[Crew], rosters: &[Vec<Row>]) -> Request<S> {
        let mut next = self.oldest_request(crews, rosters, 0);
        for crew in 1..crews.len() {
            let other = self.oldest_request(crews, rosters, crew);
            let is_older = other.asked.below(next.asked)
                | other.asked.equals(next.asked) & other.offer.below(next.offer);
            let wins = other.time.below(next.time) | other.time.equals(next.time) & is_older;
            next = Request {
                time: wins.select(other.time, next.time),
                offer: wins.select(other.offer, next.offer),
                asked: wins.select(other.asked, next.asked),
                crew: wins.select(other.crew, next.crew),
            };
        }
        next
    }

    #[inline(always)]
    fn oldest_request(&self, crews: &[Crew], rosters: &[Vec<Row>], crew: usize) -> Request<S> {
        let (mut asked, mut offer) = (self.splat(IDLE), self.splat(0));
        // The last to be seen wins a tie.
        for request in crews[crew].requests.iter().rev() {
            let key = self.at(request.key);
            asked = asked.min(key);
            offer = asked.equals(key).select(self.splat(request.number), offer);
        }
        let time = asked.max(Vector::load(self.simd, &rosters[crew][0])).max(self.get(NOW));
        Request { time, offer, asked, crew: self.splat(crew as i32) }
    }

    /// In `lanes`, notes that the member who has met the request comes `back` at this time.
    #[inline(always)]
    pub fn book(
        &self,
        rosters: &mut [Vec<Row>],
        request: &Request<S>,
        lanes: Mask<S>,
        back: Vector<S>,
    ) {
        for (crew, roster) in (0..).zip(rosters) {
            let lanes = lanes & request.crew.equals(self.splat(crew));
            let mut time = lanes.select(back, Vector::load(self.simd, &roster[0]));
            for member in 1..roster.len() {
                let later = Vector::load(self.simd, &roster[member]);
                (roster[member - 1], time) = (time.min(later).row(), time.max(later));
            }
            *roster.last_mut().expect("a roster has a row") = time.row();
        }
    }
}
