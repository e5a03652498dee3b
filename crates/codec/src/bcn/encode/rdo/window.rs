//! The match window: the earlier blocks that Snappy could copy from, and what a copy costs.

use super::model::BlockKind;
use crate::Effort;

/// Candidates come in groups that fill the widest SIMD vector, so that every instruction set
/// searches the same ones.
pub const GROUP: usize = 16;
/// The largest offsets of Snappy's copies with a one-byte and a two-byte offset field.
pub const NEAR_BYTES: usize = 2047;
const FAR_BYTES: usize = 65535;
/// The sizes of those two kinds of copy.
pub const NEAR_COPY_BYTES: f32 = 2.0;
pub const FAR_COPY_BYTES: f32 = 3.0;

/// The values of `Window::search_range` by effort. `Effort::Best` searches every group in range of
/// a near copy. A wider search finds more matches and takes longer;
/// `scripts/bench hap-encode-threads` has the speed at the default effort.
const FAST_RANGE: (usize, usize) = (3, 1);
const BALANCED_RANGE: (usize, usize) = (8, 2);
const BEST_ROWS: usize = 8;

/// [`GROUP`] decoded blocks, as a structure of arrays.
#[derive(Clone, Default)]
#[repr(align(64))]
pub struct Group {
    pub start: [[f32; GROUP]; 3],
    pub step: [[f32; GROUP]; 3],
    pub indices: [[f32; GROUP]; 16],
    /// 1 for a block that can be matched, and 0 for an empty slot or a six-value BC4 block.
    pub is_usable: [f32; GROUP],
}

pub struct Window {
    pub kind: BlockKind,
    pub block_bytes: usize,
    pub columns: usize,
    /// How many groups to try just behind a block, and how many rows above it.
    search_range: (usize, usize),
    pub blocks: Vec<u64>,
    pub groups: Vec<Group>,
}

impl Window {
    pub fn new(kind: BlockKind, block_bytes: usize, columns: usize, effort: Effort) -> Self {
        let near_groups = NEAR_BYTES.div_ceil(block_bytes * GROUP) + 1;
        Self {
            kind,
            block_bytes,
            columns,
            search_range: match effort {
                Effort::Fast => FAST_RANGE,
                Effort::Balanced => (near_groups.min(BALANCED_RANGE.0), BALANCED_RANGE.1),
                Effort::Best => (near_groups, BEST_ROWS),
            },
            blocks: Vec::new(),
            groups: Vec::new(),
        }
    }

    #[inline(always)]
    pub fn push(&mut self, block: u64) {
        let (group, lane) = (self.blocks.len() / GROUP, self.blocks.len() % GROUP);
        self.blocks.push(block);
        self.groups.resize_with(group + 1, Group::default);
        if let Some(decoded) = self.kind.decode(block) {
            let group = &mut self.groups[group];
            for c in 0..3 {
                (group.start[c][lane], group.step[c][lane]) = (decoded.start[c], decoded.step[c]);
            }
            for (indices, index) in group.indices.iter_mut().zip(decoded.indices) {
                indices[lane] = index;
            }
            group.is_usable[lane] = 1.0;
        }
    }

    /// The groups to search, in ascending order without repeats: those around the next block in the
    /// rows above, then those just before it.
    pub fn candidates(&self) -> impl Iterator<Item = usize> {
        let next = self.blocks.len();
        let first_near = self.groups.len().saturating_sub(self.search_range.0);
        let rows = (1..=self
            .search_range
            .1
            .min(FAR_BYTES / (self.columns * self.block_bytes)))
            .rev();
        let above = rows.filter_map(move |rows| next.checked_sub(rows * self.columns));
        let around = above.flat_map(|above| {
            above.saturating_sub(GROUP / 2) / GROUP..=(above + GROUP / 2 - 1) / GROUP
        });
        let mut unseen = 0;
        (around
            .filter(move |&group| group < first_near)
            .chain(first_near..self.groups.len()))
        .filter(move |&group| {
            group >= unseen && {
                unseen = group + 1;
                true
            }
        })
    }

    pub fn copy_bytes(&self, block: usize) -> f32 {
        if (self.blocks.len() - block) * self.block_bytes <= NEAR_BYTES {
            NEAR_COPY_BYTES
        } else {
            FAR_COPY_BYTES
        }
    }
}
