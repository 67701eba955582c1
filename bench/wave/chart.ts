import { type EChartsOption, init, type LineSeriesOption } from 'echarts';
import type { DeviceReport, Report, Run } from './benchmark.js';
import type { Window } from './meter.js';
import { describeLoad } from './report.js';
import { MB, type Settings, type Variant, windowSeconds } from './settings.js';
import { logBytesOf } from './summary.js';

/** One plot: a figure of each window over time, for every variant on one device. */
interface Panel {
  report: DeviceReport;
  top: number;
  height: number;
  axisName: string;
  logarithmic: boolean;
  read: (window: Window) => number | null;
}

const WIDTH = 900;
const SECTION_HEIGHT = 640;
const LEFT = 72;
const RIGHT = 24;
const INK = '#1f2328';
const FAINT_INK = '#59636e';
const RULE = '#e6e9ed';

/** Okabe and Ito's colours, which most colour-blind readers tell apart. The last three lines overlap, hence the dashes. */
const LINES: Readonly<Record<Variant, { color: string; width: number; type: 'solid' | 'dashed' | 'dotted' }>> = {
  classic: { color: '#d55e00', width: 2.5, type: 'solid' },
  rolling: { color: '#0072b2', width: 3, type: 'solid' },
  compressed: { color: '#009e73', width: 1.5, type: 'solid' },
  doublewrite: { color: '#cc79a7', width: 1.5, type: 'solid' },
  atomic: { color: '#e69f00', width: 1.5, type: 'dashed' },
  none: { color: '#000000', width: 1.5, type: 'dotted' },
};

function panelsOf(report: DeviceReport, section: number, settings: Settings): Panel[] {
  const top = section * SECTION_HEIGHT;
  const seconds = windowSeconds(settings);
  const effect: Pick<Panel, 'axisName' | 'logarithmic' | 'read'> =
    report.rate === 'flat'
      ? { axisName: 'Commits (1,000/s)', logarithmic: false, read: (window) => window.commits / seconds / 1000 }
      : { axisName: 'p99 commit latency (ms)', logarithmic: true, read: (window) => window.p99 };
  const read = (window: Window): number => logBytesOf(window) / seconds / MB;
  return [
    { report, top: top + 140, height: 230, axisName: 'Log written (MB/s)', logarithmic: false, read },
    { report, top: top + 430, height: 155, ...effect },
  ];
}

function lineOf({ variant, windows }: Run, { read }: Panel, panelIndex: number, settings: Settings): LineSeriesOption {
  return {
    type: 'line',
    name: variant,
    xAxisIndex: panelIndex,
    yAxisIndex: panelIndex,
    showSymbol: false,
    color: LINES[variant].color,
    lineStyle: LINES[variant],
    z: LINES[variant].width * 2,
    data: windows.map((window, index) => [(index + 0.5) * windowSeconds(settings), read(window)]),
  };
}

/** Shades the first interval, and marks where each later one starts. */
function marksOf(panelIndex: number, { interval, duration }: Settings): LineSeriesOption {
  const isUpper = panelIndex % 2 === 0;
  const count = Math.ceil(duration / interval - 1e-9) - 1;
  const labelled = isUpper ? Math.ceil(count / 8) : Number.POSITIVE_INFINITY;
  return {
    type: 'line',
    xAxisIndex: panelIndex,
    yAxisIndex: panelIndex,
    markArea: {
      itemStyle: { color: '#8c959f', opacity: 0.12 },
      data: [[{ xAxis: 0 }, { xAxis: interval }]],
    },
    markLine: {
      symbol: 'none',
      z: 1,
      lineStyle: { color: FAINT_INK, type: 'dashed', width: 1 },
      data: Array.from({ length: count }, (_, index) => ({
        xAxis: (index + 1) * interval,
        label: { show: (index + 1) % labelled === 0, formatter: 'checkpoint due', color: FAINT_INK },
      })),
    },
  };
}

function headline({ runs }: DeviceReport): string {
  const peaks = runs
    .filter(({ variant }) => variant === 'classic' || variant === 'rolling')
    .map(({ variant, summary }) => `${variant} ${summary.peakOverMean.toFixed(1)}×`);
  return peaks.length === 0 ? 'The checkpoint wave' : `The checkpoint wave. Log peak over mean: ${peaks.join(', ')}`;
}

function layout({ settings, devices }: Report): EChartsOption {
  const panels = devices.flatMap((report, section) => panelsOf(report, section, settings));
  const axis = {
    nameLocation: 'middle',
    nameTextStyle: { color: INK, fontSize: 13 },
    axisLabel: { color: FAINT_INK },
  } as const;
  return {
    animation: false,
    // Its own background, so that it reads the same on a light page and a dark one.
    backgroundColor: '#ffffff',
    textStyle: { fontFamily: 'Helvetica, Arial, sans-serif' },
    title: devices.map((report, section) => ({
      text: headline(report),
      subtext: `${report.description}\n${describeLoad(report, settings)}`,
      left: 16,
      top: section * SECTION_HEIGHT + 12,
      padding: 4,
      textStyle: { color: INK, fontSize: 17 },
      subtextStyle: { color: FAINT_INK, fontSize: 12, lineHeight: 17 },
    })),
    legend: devices.map(({ runs }, section) => ({
      data: runs.map(({ variant }) => variant),
      top: section * SECTION_HEIGHT + 90,
      itemGap: 22,
      itemWidth: 30,
      itemStyle: { opacity: 0 },
      textStyle: { color: INK, fontSize: 14 },
    })),
    grid: panels.map(({ top, height }) => ({ top, height, left: LEFT, right: RIGHT, outerBoundsMode: 'none' })),
    xAxis: panels.map((_, gridIndex) => ({
      ...axis,
      gridIndex,
      type: 'value',
      name: gridIndex % 2 === 0 ? 'Time (s)' : 'Time (s). The shaded first interval is left out of the figures.',
      nameGap: 26,
      max: settings.duration,
      splitLine: { show: false },
    })),
    yAxis: panels.map(({ axisName, logarithmic }, gridIndex) => ({
      ...axis,
      gridIndex,
      type: logarithmic ? 'log' : 'value',
      name: axisName,
      nameGap: 46,
      splitLine: { lineStyle: { color: RULE } },
    })),
    series: panels.flatMap((panel, index) => [
      ...panel.report.runs.map((run) => lineOf(run, panel, index, settings)),
      marksOf(index, settings),
    ]),
  };
}

/** The report as SVG: for each device, the log's bytes over time, and below them what the writers felt. */
export function drawChart(report: Report): string {
  const chart = init(null, null, {
    renderer: 'svg',
    ssr: true,
    width: WIDTH,
    height: SECTION_HEIGHT * report.devices.length,
  });
  try {
    chart.setOption(layout(report));
    return `${chart.renderToSVGString()}\n`;
  } finally {
    chart.dispose();
  }
}
