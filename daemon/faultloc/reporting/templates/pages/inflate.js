async function inflate(base64) {
  const packed = new Blob([Uint8Array.from(atob(base64), letter => letter.charCodeAt(0))]);
  return new Response(packed.stream().pipeThrough(new DecompressionStream("deflate")));
}
