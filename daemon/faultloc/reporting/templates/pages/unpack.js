// Undoes reporting/packing.py. `begun` is the start of the deflate stream, which holds `commonCount` parts.
async function unpackReport(begun, commonCount) {
  const loader = document.currentScript, text = await (await inflate(begun, loader.dataset.packed)).text();
  const own = text.split("<!--part-->"), common = own.splice(0, commonCount);
  const parts = own.map(part => part.replace(/<!--common (\d+)-->/g, (_, number) => common[number]));
  loader.remove();
  document.getElementById("packed").remove();
  const plain = document.documentElement.outerHTML.split("<template></template>");
  const whole = ["<!doctype html>\n", ...plain.map((piece, index) => piece + (parts[index] ?? ""))];
  document.querySelectorAll("template").forEach((place, index) => place.replaceWith(new Range().createContextualFragment(parts[index])));
  const links = Object.assign(document.createElement("p"), { className: "links", id: "copy" });
  links.append(Object.assign(document.createElement("a"), {
    textContent: "Save a copy that stands alone",
    href: URL.createObjectURL(new Blob(whole, { type: "text/html" })),
    download: location.pathname.split("/").pop(),
  }));
  document.querySelector("main").append(links);
}
