// Copies what @vercel/nft finds for an entry point to `out/`.
import { cpSync } from 'node:fs';
import { nodeFileTrace } from '@vercel/nft';

const { fileList } = await nodeFileTrace([process.argv[2]]);
for (const file of fileList) cpSync(file, `out/${file}`);
