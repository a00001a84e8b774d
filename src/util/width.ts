const ONE_COLUMN_EACH = /^[ -~·…↵█░]*$/;
const INVISIBLE = /^[\p{Mark}\p{Default_Ignorable_Code_Point}]+$/u;
const EMOJI = /\p{Emoji_Presentation}|\ufe0f/u;
/** Unicode's wide and fullwidth East Asian blocks. */
const WIDE =
  /^[\u1100-\u115f\u2e80-\u303e\u3041-\ua4cf\ua960-\ua97f\uac00-\ud7a3\uf900-\ufaff\ufe10-\ufe19\ufe30-\ufe6f\uff01-\uff60\uffe0-\uffe6\u{1b000}-\u{1b2ff}\u{20000}-\u{3fffd}]/u;

let segmenter: Intl.Segmenter | undefined;

/** What a reader takes for single characters. */
function glyphsOf(text: string): string[] {
  segmenter ??= new Intl.Segmenter();
  return Array.from(segmenter.segment(text), ({ segment }) => segment);
}

function glyphWidth(glyph: string): number {
  if (INVISIBLE.test(glyph)) return 0;
  return WIDE.test(glyph) || EMOJI.test(glyph) ? 2 : 1;
}

/** How many columns of a terminal `text` takes. It must hold no control characters. */
export function widthOf(text: string): number {
  return ONE_COLUMN_EACH.test(text) ? text.length : glyphsOf(text).reduce((sum, glyph) => sum + glyphWidth(glyph), 0);
}

/** Ends in an ellipsis if `text` is wider than `columns`. */
export function clip(text: string, columns: number): string {
  if (widthOf(text) <= columns) return text;
  if (columns < 1) return "";
  if (ONE_COLUMN_EACH.test(text)) return `${text.slice(0, columns - 1)}…`;
  let kept = "";
  let room = columns - 1;
  for (const glyph of glyphsOf(text)) {
    if ((room -= glyphWidth(glyph)) < 0) break;
    kept += glyph;
  }
  return `${kept}…`;
}

/** Exactly `columns` wide. */
export function fit(text: string, columns: number): string {
  const clipped = clip(text, columns);
  return clipped + " ".repeat(Math.max(0, columns - widthOf(clipped)));
}
