//! Decodes an input block by block, and surveys the blocks on several threads while the reader takes them in order.

use std::io::{ErrorKind, Read};
use std::mem::{swap, take};
use std::sync::mpsc::{Receiver, Sender, channel};
use std::sync::{Arc, Mutex};
use std::thread::{Builder, Scope};

use super::ReadOptions;
use super::charset::Detected;
use super::decoder::{DECODED_CHUNK, Decoder, Doubt};
use super::error::{Halt, Position};
use super::survey::Survey;
use crate::fault::Failure;

/// How one input is parsed on several threads.
#[derive(Clone, Copy, Debug)]
pub struct Split<'a> {
    /// How many threads parse ahead of the calling one. With 0, that does it all.
    pub threads: usize,
    /// About how much text a thread takes at a time. No result depends on it.
    pub block_bytes: usize,
    /// The local names, at most 64, that [`Sink::wants`](super::Sink::wants) is told of.
    pub landmarks: &'a [Arc<str>],
}

/// A block for each thread to work on, and some to wait while the reader is busy.
const BLOCKS_PER_THREAD: usize = 3;

/// More than a block has, if it is meant to have `bytes`.
fn most_bytes(bytes: usize) -> usize {
    bytes + 2 * DECODED_CHUNK
}

/// Blocks go round, so that their memory is used again.
#[derive(Default)]
struct Block {
    text: String,
    survey: Survey,
    /// The position after the text, were it the input's first.
    extent: Option<Position>,
    doubt: Option<Doubt>,
    /// What is wrong after the text.
    failure: Option<Halt>,
    is_last: bool,
}

struct Source<R> {
    decoder: Decoder<R>,
    /// What followed the last block's end.
    rest: String,
    spare: Receiver<Block>,
    /// Is sent, in the input's order, where each block will come from.
    order: Sender<Receiver<Block>>,
}

impl<R: Read> Source<R> {
    fn fill(&mut self, block: &mut Block, bytes: usize) {
        block.text.clone_from(&self.rest);
        // The buffer may have been the window, and have grown to hold a huge token.
        block.text.shrink_to(4 * most_bytes(bytes));
        self.rest.clear();
        loop {
            match self.decoder.decode(&mut block.text) {
                Ok(doubt) => block.doubt = doubt,
                Err(halt) => block.failure = Some(halt),
            }
            block.is_last = self.decoder.is_finished();
            if block.is_last || block.doubt.is_some() || block.failure.is_some() {
                return;
            } else if block.text.len() >= bytes {
                break;
            }
        }
        // A block that ends between tokens leaves none over, and the next one then need not be copied behind that.
        if let Some(cut @ 1..) = memchr::memrchr(b'<', block.text.as_bytes()) {
            self.rest.push_str(&block.text[cut..]);
            block.text.truncate(cut);
        }
    }
}

/// The reader's end. Once it is dropped, the threads end.
pub(super) struct Blocks<'a> {
    pub detected: Detected,
    order: Receiver<Receiver<Block>>,
    spare: Sender<Block>,
    /// Makes a block, where no other thread does.
    make: Option<Box<dyn Fn() -> Option<()> + 'a>>,
    pub most_bytes: usize,
    pub is_finished: bool,
    /// The extent of the last block.
    pub extent: Option<Position>,
}

impl<'a> Blocks<'a> {
    pub fn start<R: Read + Send + 'a>(
        scope: &'a Scope<'a, '_>,
        decoder: Decoder<R>,
        options: &'a ReadOptions,
        split: Split<'a>,
    ) -> Self {
        let (detected, (spare, spares), (orders, order)) = (decoder.detected, channel(), channel());
        let source = Arc::new(Mutex::new(Source { decoder, rest: String::new(), spare: spares, order: orders }));
        let make = move || make_block(&source, options, split);
        let spawn = |_: &usize| {
            let make = make.clone();
            Builder::new().name("xq-parse".to_owned()).spawn_scoped(scope, move || while make().is_some() {}).is_ok()
        };
        let threads = (0..split.threads).take_while(spawn).count();
        (0..=threads * BLOCKS_PER_THREAD).for_each(|_| drop(spare.send(Block::default())));
        let make = (threads == 0).then(|| Box::new(make) as _);
        Self {
            detected,
            order,
            spare,
            make,
            most_bytes: most_bytes(split.block_bytes),
            is_finished: false,
            extent: None,
        }
    }

    /// As [`Decoder::decode`], and gives the survey of what it appends.
    pub fn decode(&mut self, out: &mut String, survey: &mut Survey) -> Result<Option<Doubt>, Halt> {
        self.make.as_ref().map(|make| make());
        let Ok(mut block) = self.order.recv().and_then(|block| block.recv()) else {
            (self.is_finished, self.extent, *survey) = (true, None, Survey::default());
            let failure = Failure::new(ErrorKind::Other, "a thread that parses it has failed").counting_as(None);
            return Err(Halt::Transport(Arc::new(failure.into())));
        };
        let start = out.len();
        if start == 0 {
            swap(out, &mut block.text);
        } else {
            out.push_str(&block.text);
        }
        swap(survey, &mut block.survey);
        (self.is_finished, self.extent) = (block.is_last, block.extent);
        let doubt = take(&mut block.doubt).map(|doubt| Doubt { offset: start + doubt.offset, ..doubt });
        let outcome = take(&mut block.failure).map_or(Ok(doubt), Err);
        // After the last block, no thread is left to take it.
        let _ = self.spare.send(block);
        outcome
    }
}

/// `None` once there is no more to do.
fn make_block<R: Read>(source: &Mutex<Source<R>>, options: &ReadOptions, split: Split<'_>) -> Option<()> {
    let mut source = source.lock().ok()?;
    let (mut block, (sender, receiver)) = (source.spare.recv().ok()?, channel());
    source.order.send(receiver).ok()?;
    source.fill(&mut block, split.block_bytes);
    drop(source);
    block.survey.make(&block.text, options, split.landmarks);
    block.extent = Some(Position::START.after(&block.text));
    let is_last = block.is_last;
    sender.send(block).ok().filter(|()| !is_last)
}
