// One browser serves all of these.
import "./in_browser/pages.ts";
import "./in_browser/actions.ts";
import "./in_browser/live.ts";
import "./in_browser/markup.ts";
import "./in_browser/accessibility.ts";
import "./in_browser/cors.ts";
