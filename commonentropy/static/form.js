// The widget of `Controls`: one piece of HTML.

import { sendCalls, showHtml } from "./controls.js";

export default {
  render({ model, el }) {
    sendCalls(model, el);
    showHtml(model, "html", el);
  },
};
