import SparkMD5 from 'spark-md5'

/** Bytes hashed in one task. */
const CHUNK = 1 << 20

/** CouchDB's digest of an attachment: `md5-` and the hash in base64. */
export async function digestOf(blob: Blob): Promise<string> {
  const hash = new SparkMD5.ArrayBuffer()
  for (let at = 0; at < blob.size; at += CHUNK) {
    hash.append(await blob.slice(at, at + CHUNK).arrayBuffer())
  }
  return `md5-${btoa(hash.end(true))}`
}

/** The MD5 hash of a text's UTF-8 bytes, in hexadecimal. */
export function md5Hex(text: string): string {
  return SparkMD5.ArrayBuffer.hash(new TextEncoder().encode(text).buffer)
}
