//! A virtio disk as a block device.

use core::ptr::NonNull;
use core::sync::atomic::{AtomicUsize, Ordering};

use fsz_blockdev::blocking::{ReadDevice, WriteDevice};
use fsz_blockdev::{BlockNumber, BlockSize, Device};
use virtio_drivers::device::blk::VirtIOBlk;
use virtio_drivers::transport::mmio::MmioTransport;
use virtio_drivers::transport::{DeviceType, Transport};
use virtio_drivers::{BufferDirection, Error, Hal, PAGE_SIZE, PhysAddr};

pub struct Disk(VirtIOBlk<Unpaged, MmioTransport<'static>>);

impl Device for Disk {
    type Error = Error;

    fn block_size(&self) -> BlockSize {
        BlockSize::MIN
    }

    fn block_count(&self) -> u64 {
        self.0.capacity()
    }
}

impl ReadDevice for Disk {
    fn read(&mut self, first: BlockNumber, buffer: &mut [u8]) -> Result<(), Error> {
        self.0.read_blocks(first.0 as usize, buffer)
    }
}

impl WriteDevice for Disk {
    fn write(&mut self, first: BlockNumber, data: &[u8]) -> Result<(), Error> {
        self.0.write_blocks(first.0 as usize, data)
    }

    fn flush(&mut self) -> Result<(), Error> {
        self.0.flush()
    }
}

impl Disk {
    /// The first disk in the machine's eight virtio slots.
    ///
    /// # Safety
    /// Call it once.
    pub unsafe fn find() -> Option<Self> {
        let mut transports = (0x1000_1000..).step_by(0x1000).take(8).filter_map(|slot: usize| {
            // SAFETY: each slot is a virtio register block, which nothing else uses.
            unsafe { MmioTransport::new(NonNull::new(slot as *mut _)?, 0x1000) }.ok()
        });
        let transport = transports.find(|it| it.device_type() == DeviceType::Block)?;
        VirtIOBlk::new(transport).ok().map(Self)
    }
}

/// Memory without paging, and the two pages that one virtio queue needs.
struct Unpaged;

#[repr(align(4096))]
struct Page(#[expect(dead_code, reason = "only the driver uses it")] [u8; PAGE_SIZE]);

const PAGE_COUNT: usize = 2;
static mut PAGES: [Page; PAGE_COUNT] = [const { Page([0; PAGE_SIZE]) }; PAGE_COUNT];
static PAGES_TAKEN: AtomicUsize = AtomicUsize::new(0);

// SAFETY: pages are zeroed, aligned and given out once, and every address is physical.
unsafe impl Hal for Unpaged {
    fn dma_alloc(pages: usize, _: BufferDirection) -> (PhysAddr, NonNull<u8>) {
        let first = PAGES_TAKEN.fetch_add(pages, Ordering::Relaxed);
        assert!(first + pages <= PAGE_COUNT, "out of DMA pages");
        let start = (&raw mut PAGES).cast::<Page>().wrapping_add(first);
        (start as PhysAddr, NonNull::new(start.cast()).expect("a static has an address"))
    }

    unsafe fn dma_dealloc(_: PhysAddr, _: NonNull<u8>, _: usize) -> i32 {
        0
    }

    unsafe fn mmio_phys_to_virt(address: PhysAddr, _: usize) -> NonNull<u8> {
        NonNull::new(address as *mut u8).expect("no device is at address 0")
    }

    unsafe fn share(buffer: NonNull<[u8]>, _: BufferDirection) -> PhysAddr {
        buffer.cast::<u8>().as_ptr() as PhysAddr
    }

    unsafe fn unshare(_: PhysAddr, _: NonNull<[u8]>, _: BufferDirection) {}
}
