import { FREE_COUNT, PAGE_COUNT, readMeta } from '../engine/page/meta.js';
import type { OpenedEngine } from '../recovery/open-engine.js';
import type { Stats } from './types.js';

const OF_THE_DEVICE = { name: 'device', reason: 'the store is not on the file system' };

export function gatherStats({ engine, protection, recovery }: OpenedEngine): Stats {
  const { cache, snapshots, writeSide: side } = engine;
  const { lock, io } = engine.volume.means?.() ?? { lock: OF_THE_DEVICE, io: OF_THE_DEVICE };
  const totals = side?.totals();
  return {
    protection: protection.name,
    protectionReason: protection.reason,
    lock: lock.name,
    lockReason: lock.reason,
    io: io.name,
    ioReason: io.reason,
    pageSize: cache.pageSize,
    pages: readMeta(cache, PAGE_COUNT),
    freePages: readMeta(cache, FREE_COUNT),
    cache: {
      size: cache.size,
      used: cache.usedBytes,
      hits: cache.hits,
      misses: cache.misses,
      evictions: cache.evictions,
    },
    checkpoints: totals?.checkpoints ?? 0,
    wal: {
      bytes: side?.log.bytes ?? 0,
      imageBytes: side?.transaction.imageBytes ?? 0,
      images: side?.transaction.images ?? 0,
      syncs: side?.log.syncs ?? 0,
      size: totals?.logSize ?? 0,
    },
    written: { data: totals?.dataBytes ?? 0, doublewrite: totals?.doublewriteBytes ?? 0 },
    snapshots: { open: snapshots.count, bytes: snapshots.bytes },
    recovery: { ...recovery },
  };
}
