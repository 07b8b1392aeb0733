async function inflate(...pieces) {
  const packed = new Blob(pieces.map(base64 => Uint8Array.from(atob(base64), letter => letter.charCodeAt(0))));
  return new Response(packed.stream().pipeThrough(new DecompressionStream("deflate")));
}
