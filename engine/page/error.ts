import { SALVAGE_ADVICE, UntornError } from '../../base/error.js';
import type { PageNumber } from './page.js';

/** `UNTORN_CORRUPT` for one page, in parts, so that the verifier can list it. */
export class PageError extends UntornError {
  constructor(
    path: string,
    readonly page: PageNumber,
    /** A phrase that goes on from "Page 7". */
    readonly problem: string,
  ) {
    super('UNTORN_CORRUPT', `In ${path}, page ${page} ${problem}. ${SALVAGE_ADVICE}`);
  }
}
