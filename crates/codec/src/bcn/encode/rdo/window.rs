//! The match window: the earlier blocks that Snappy could copy from, and what a copy costs.

use super::model::{BlockKind, FAR_BYTES, FAR_COPY_BYTES, NEAR_BYTES, NEAR_COPY_BYTES};

/// Candidates come in groups that fill the widest SIMD vector, so that every instruction set
/// searches the same ones.
pub const GROUP: usize = 16;

/// The rows above a block that are searched, besides every group in range of a near copy. More find
/// more matches and take longer.
const ROWS: usize = 8;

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
    pub blocks: Vec<u64>,
    pub groups: Vec<Group>,
}

impl Window {
    pub fn new(kind: BlockKind, block_bytes: usize, columns: usize) -> Self {
        Self {
            kind,
            block_bytes,
            columns,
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
        let near_groups = NEAR_BYTES.div_ceil(self.block_bytes * GROUP) + 1;
        let first_near = self.groups.len().saturating_sub(near_groups);
        let rows = (1..=ROWS.min(FAR_BYTES / (self.columns * self.block_bytes))).rev();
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
