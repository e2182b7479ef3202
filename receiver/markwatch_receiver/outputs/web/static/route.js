// What the page shows lives in the URL's fragment, so that every view can be linked to.

export function currentRoute() {
  const fields = new URLSearchParams(location.hash.slice(1));
  return {
    faults: fields.has("faults"),
    stream: fields.get("stream"),
    span: fields.get("span"),
    incident: fields.get("incident"),
  };
}

export function linkTo({ faults, ...fields }) {
  const given = Object.entries(fields).filter(([, value]) => value != null);
  return `#${[faults ? "faults" : "", `${new URLSearchParams(given)}`].filter(Boolean).join("&")}`;
}
