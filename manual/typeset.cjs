// node typeset.cjs KATEX_SCRIPT: reads [{tex, displayMode}] as JSON, and writes [{html} or {error}].
const katex = require(process.argv[2]);

function typeset({ tex, displayMode }) {
  try {
    return { html: katex.renderToString(tex, { displayMode, strict: "ignore" }) };
  } catch (error) {
    return { error: error.message };
  }
}

const formulas = JSON.parse(require("node:fs").readFileSync(0, "utf8"));
process.stdout.write(JSON.stringify(formulas.map(typeset)));
