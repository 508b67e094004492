//! Sparse members, which store only the runs of data that a map lists.

use std::io::{self, BufRead, Read, Write};
use std::ops::Range;
use std::{fs, rc::Rc};

use ::tar::{GnuExtSparseHeader, GnuHeader, GnuSparseHeader};

use super::BLOCK;
use super::pax::{Records, number};
use crate::error::invalid;
use crate::host::sparse::{expand, stream_range};
use crate::{Chunk, File};

/// Where a file's data lies, in order.
pub struct Map {
    size: u64,
    runs: Vec<Range<u64>>,
}

impl Map {
    fn new(size: u64) -> Self {
        Self { size, runs: Vec::new() }
    }

    pub fn dense(size: u64) -> Self {
        Self { size, runs: std::iter::once(0..size).collect() }
    }

    fn push(&mut self, offset: u64, length: u64) -> io::Result<()> {
        let in_order = self.runs.last().is_none_or(|last| last.end <= offset);
        let end = offset.checked_add(length).filter(|&end| in_order && end <= self.size);
        self.runs.push(offset..end.ok_or_else(malformed)?);
        Ok(())
    }

    pub fn data_size(&self) -> u64 {
        self.runs.iter().map(|run| run.end - run.start).sum()
    }

    /// GNU's own form: in the header, and in blocks after it.
    pub fn from_gnu(header: &GnuHeader, input: &mut impl Read) -> io::Result<Self> {
        let mut map = Self::new(header.real_size()?);
        let mut push_all = |runs: &[GnuSparseHeader]| {
            let mut used = runs.iter().filter(|run| !run.is_empty());
            used.try_for_each(|run| map.push(run.offset()?, run.length()?))
        };
        push_all(&header.sparse)?;
        let mut more = header.is_extended();
        while more {
            let mut block = GnuExtSparseHeader::new();
            input.read_exact(block.as_mut_bytes())?;
            push_all(block.sparse())?;
            more = block.is_extended();
        }
        Ok(map)
    }

    /// Versions 0.0 and 0.1 of the pax form, which are in the records, and 1.0, which is in `content`.
    pub fn from_pax(records: &Records, content: &mut impl BufRead) -> io::Result<Option<Self>> {
        let size = records.number("GNU.sparse.realsize")?.or(records.number("GNU.sparse.size")?);
        let Some(mut map) = size.map(Self::new) else { return Ok(None) };
        match (records.number("GNU.sparse.major")?, records.get("GNU.sparse.map")) {
            (Some(2..), _) => return Err(invalid("unknown version of sparse file")),
            (Some(1), _) => {
                for _ in 0..read_line(content)? {
                    map.push(read_line(content)?, read_line(content)?)?;
                }
            }
            (_, Some(list)) => {
                let mut numbers = list.split(|&byte| byte == b',').map(number);
                while let Some(offset) = numbers.next() {
                    map.push(offset?, numbers.next().ok_or_else(malformed)??)?;
                }
            }
            (_, None) => {
                let lengths = records.all("GNU.sparse.numbytes");
                for (offset, length) in records.all("GNU.sparse.offset").zip(lengths) {
                    map.push(number(offset)?, number(length)?)?;
                }
            }
        }
        Ok(Some(map))
    }

    /// The file whose runs lie one after another at `stored`.
    pub fn into_file(self, archive: Rc<fs::File>, stored: Range<u64>) -> io::Result<File<'static>> {
        if stored.end.checked_sub(stored.start) != Some(self.data_size()) {
            return Err(malformed());
        }
        Ok(File::from_fn(self.size, move |sink| {
            let (mut done, mut next) = (0, stored.start);
            for run in &self.runs {
                sink(Chunk::Hole(run.start - done))?;
                let end = next + (run.end - run.start);
                stream_range(&archive, next..end, sink)?;
                (done, next) = (run.end, end);
            }
            sink(Chunk::Hole(self.size - done))
        }))
    }

    /// Streams a file to find its holes. Runs are widened to whole blocks, as GNU tar expects.
    pub fn of(file: &File<'_>) -> io::Result<Self> {
        if file.size() <= BLOCK {
            return Ok(Self::dense(file.size()));
        }
        let (mut map, mut offset) = (Self::new(file.size()), 0);
        file.stream(&mut |chunk| {
            let start = offset / BLOCK * BLOCK;
            offset += chunk.size();
            let end = offset.checked_next_multiple_of(BLOCK).unwrap_or(offset).min(map.size);
            match (chunk, map.runs.last_mut()) {
                (Chunk::Hole(_), _) => {}
                (_, Some(last)) if last.end >= start => last.end = end,
                _ => map.runs.push(start..end),
            }
            Ok(())
        })?;
        Ok(map)
    }

    /// Describes the map in version 1.0 of the pax form, and returns what goes before the data.
    pub fn to_pax(&self, path: &[u8], records: &mut Records) -> Vec<u8> {
        records.push("GNU.sparse.major", "1");
        records.push("GNU.sparse.minor", "0");
        records.push("GNU.sparse.name", path);
        records.push("GNU.sparse.realsize", self.size.to_string());
        // GNU tar takes the size from the last run, so an empty one marks the end.
        let mut text = format!("{}\n", self.runs.len() + 1).into_bytes();
        for run in self.runs.iter().chain([&(self.size..self.size)]) {
            text.extend(format!("{}\n{}\n", run.start, run.end - run.start).bytes());
        }
        text.resize(text.len().next_multiple_of(BLOCK as usize), 0);
        text
    }

    /// A sink for the file's chunks that writes what lies in the runs.
    pub fn pack(&self, out: &mut impl Write) -> impl FnMut(Chunk<'_>) -> io::Result<()> {
        let mut offset = 0;
        move |chunk| {
            let (start, end) = (offset, offset + chunk.size());
            offset = end;
            let runs = &self.runs[self.runs.partition_point(|run| run.end <= start)..];
            let overlaps = runs.iter().take_while(|run| run.start < end);
            let covered = overlaps.map(|run| run.end.min(end) - run.start.max(start)).sum();
            match chunk {
                Chunk::Hole(_) => expand(Chunk::Hole(covered), |zeros| out.write_all(zeros)),
                Chunk::Data(bytes) if covered == chunk.size() => out.write_all(bytes),
                Chunk::Data(_) => Err(invalid("the file changed while it was read")),
            }
        }
    }
}

fn read_line(input: &mut impl BufRead) -> io::Result<u64> {
    const LONGEST_LINE: u64 = 21;
    let mut line = Vec::new();
    input.take(LONGEST_LINE).read_until(b'\n', &mut line)?;
    number(line.strip_suffix(b"\n").ok_or_else(malformed)?)
}

fn malformed() -> io::Error {
    invalid("malformed map of a sparse file")
}
