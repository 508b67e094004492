extern crate std;

use std::collections::BTreeSet;
use std::vec;

use super::*;

const NOTHING: Range<ByteOffset> = ByteOffset(0)..ByteOffset(0);

fn cache_in(buffer: &mut [u8]) -> Cache<'_> {
    let mut cache = Cache::new(Buffer::Lent(buffer), BlockSize::MIN, 1, 0);
    cache.clear();
    cache
}

fn block(number: usize) -> ByteOffset {
    ByteOffset(wide(number) * 512)
}

/// Caches a block that is filled with the low byte of its number.
fn load(cache: &mut Cache<'_>, number: usize) -> usize {
    cache.find(block(number)).unwrap_or_else(|| {
        let run = cache.vacate(1, NOTHING);
        cache.bytes(run.clone()).fill(number as u8);
        cache.assign(run.clone(), block(number));
        run.start
    })
}

#[test]
fn a_small_buffer_is_all_blocks() {
    let slots = |length| cache_in(&mut vec![0; length]).slots();
    assert_eq!([511, 512, 1024, 2048, 2649, 2650].map(slots), [0, 1, 2, 4, 4, 5]);
}

#[test]
fn a_large_cache_fills_before_anything_makes_way() {
    let mut buffer = vec![0; 4 << 20];
    let mut cache = cache_in(&mut buffer);
    let numbers = (0..cache.slots()).map(|index| index * 8);
    numbers.clone().for_each(|number| _ = load(&mut cache, number));
    assert!(cache.slots() > 7900 && numbers.into_iter().all(|it| cache.find(block(it)).is_some()));
}

#[test]
fn kept_and_dirty_blocks_do_not_make_way() {
    let mut buffer = [0; 2048];
    let mut cache = cache_in(&mut buffer);
    let dirty = load(&mut cache, 1);
    cache.set_status(dirty..dirty + 1, Status::LOGGED);
    [5, 6, 9].into_iter().for_each(|number| _ = load(&mut cache, number));
    assert_eq!(cache.vacate(4, block(5)..block(7)).len(), 1);
    assert_eq!([1, 5, 6, 9].map(|it| cache.find(block(it)).is_some()), [true, true, true, false]);
}

#[test]
fn blocks_keep_their_bytes_and_status_however_they_move() {
    for (length, seed) in [(1024, 1), (2048, 2), (12_288, 3), (100_000, 4)] {
        let mut generator = fastrand::Rng::with_seed(seed);
        let mut random = |limit| generator.usize(..limit);
        let mut buffer = vec![0; length];
        let (mut cache, mut dirty) = (cache_in(&mut buffer), BTreeSet::new());
        for _ in 0..3000 {
            let number = random(256);
            match random(5) {
                0 if cache.overflow().is_none() => {
                    let slot = load(&mut cache, number);
                    cache.set_status(slot..slot + 1, Status::DIRECT);
                    dirty.insert(number);
                }
                1 => {
                    let count = cache.count_while(block(number), 8, &|it| it.is_some());
                    let run = cache.line_up_run(block(number), count);
                    assert!(
                        run.clone().map(|it| cache.block(it)).eq((number..).map(block).take(count))
                    );
                    cache.set_status(run, Status::CLEAN);
                    dirty.retain(|&it| !(number..number + count).contains(&it));
                }
                2 => _ = cache.vacate(random(9), NOTHING),
                3 => {
                    cache.discard(block(number), 3 * 512);
                    dirty.retain(|&it| !(number..number + 3).contains(&it));
                }
                _ => _ = load(&mut cache, number),
            }
            assert_eq!(cache.count(Status::DIRECT), dirty.len());
            assert!(dirty.iter().all(|&it| cache.status_at(block(it)) == Some(Status::DIRECT)));
            if let Some(slot) = cache.find(block(number)) {
                assert!(cache.bytes(slot..slot + 1).iter().all(|&byte| byte == number as u8));
            }
        }
    }
}
