//! Grouping items by key with a counting sort.

/// For each key, the indices of the items that have it, in compressed sparse row (CSR) form.
pub struct Buckets {
    starts: Vec<u32>,
    items: Vec<u32>,
}

impl Buckets {
    pub fn new(keys: impl Iterator<Item = u32> + Clone, key_count: usize) -> Self {
        let mut starts = vec![0; key_count + 2];
        keys.clone().for_each(|key| starts[key as usize + 2] += 1);
        for key in 2..starts.len() {
            starts[key] += starts[key - 1];
        }
        let mut items = vec![0; starts[key_count + 1] as usize];
        for (item, key) in keys.enumerate() {
            items[starts[key as usize + 1] as usize] = item as u32;
            starts[key as usize + 1] += 1;
        }
        Self { starts, items }
    }

    pub fn get(&self, key: u32) -> &[u32] {
        &self.items[self.starts[key as usize] as usize..self.starts[key as usize + 1] as usize]
    }
}
