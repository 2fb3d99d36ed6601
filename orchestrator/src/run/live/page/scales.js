// From numbers to colours and text.

// Stops of viridis (Smith and van der Walt, CC0). Its lightness falls steadily, so it reads in
// every kind of colour blindness and in greyscale.
const STOPS = [
  [253, 231, 37], [170, 220, 50], [94, 201, 98], [39, 173, 129], [33, 145, 140],
  [44, 114, 142], [59, 82, 139], [71, 45, 123],
];

// `share` runs from 0, the lightest, to 1.
export function colour(share) {
  const place = clamp(share, 0, 1) * (STOPS.length - 1);
  const index = Math.min(Math.floor(place), STOPS.length - 2);
  const mix = (low, channel) => low + (STOPS[index + 1][channel] - low) * (place - index);
  return `rgb(${STOPS[index].map(mix).map(Math.round).join(",")})`;
}

export const isDark = (share) => share > 0.45;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export const largest = (values) => values.reduce((top, value) => (value > top ? value : top), 0);

// The end of an axis that holds `value`. It keeps its `previous` end while that will do, so that
// the picture does not flicker.
export function axisEnd(value, previous = 0) {
  if (value <= previous && value > 0.4 * previous) {
    return previous;
  }
  if (!(value > 0)) {
    return previous || 1;
  }
  const power = 10 ** Math.floor(Math.log10(value));
  return power * [1, 2, 3, 4, 6, 8, 10].find((step) => step * power >= value * (1 - 1e-9));
}

const plain = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });
const short = new Intl.NumberFormat("en", { maximumSignificantDigits: 3, notation: "compact" });

// Three digits, or a dash for no number.
export function rounded(value) {
  return Number.isFinite(value) ? (value < 1e4 ? plain : short).format(value) : "–";
}

export const whole = (value) => value.toLocaleString("en");

export const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;
