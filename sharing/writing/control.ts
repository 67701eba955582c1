import { join } from 'node:path';
import { readFile, withFile } from '../../device/files.js';
import {
  CONTROL_FILE_SIZE,
  type Control,
  type ControlState,
  ControlWriter,
  decodeControl,
} from '../../engine/disk/control.js';
import { CONTROL } from '../../recovery/store-folder.js';
import type { Site } from '../board/terms.js';
import { PLAIN_MEMORY, perform } from './inline-io.js';

export function readControl({ volume, folder }: Site): Control {
  const path = join(folder, CONTROL);
  return decodeControl(readFile(volume, path, CONTROL_FILE_SIZE), path);
}

/** Any sharer may have written the control file last, so each update starts by reading it (rule 12). */
export function updateControl(site: Site, change: (state: ControlState) => ControlState): void {
  const control = readControl(site);
  withFile(site.volume, join(site.folder, CONTROL), 'write', (file) =>
    perform(site.volume, new ControlWriter(PLAIN_MEMORY, file, control).updateJob(change(control.state))),
  );
}
