<template>
  <div class="player">
    <div class="player-buttons">
      <v-btn color="primary" @click="reset">Reset</v-btn>
      <v-btn color="primary" :disabled="!running" @click="toggle">{{ playing ? "❚❚" : "▶" }}</v-btn>
      <v-btn color="primary" :disabled="!running || playing" @click="stepOnce">Step</v-btn>
      <v-select v-model="stepsPerFrame" :items="stepChoices" label="Steps a frame" dense hide-details></v-select>
      <v-btn :disabled="!steps" @click="tabulate()"><v-icon left>mdi-cloud-download-outline</v-icon>Table</v-btn>
      <v-btn :disabled="!steps" :href="scenarioLink" download="scenario.toml">
        <v-icon left>mdi-cloud-download-outline</v-icon>Scenario
      </v-btn>
      <span v-if="steps" class="player-step">Step {{ step }} of {{ steps }}</span>
    </div>
    <v-alert v-if="warning" type="warning" dense outlined text>{{ warning }}</v-alert>
    <v-alert v-if="error" type="error" dense outlined text>{{ error }}</v-alert>
    <div v-show="steps" key="panels" class="player-panels" :style="layout.grid">
      <figure
        v-for="(keys, panel) in legends"
        v-show="shown.includes(panel)"
        :key="panel"
        :class="[panel, { wide: layout.wide.includes(panel) }]"
      >
        <figcaption>
          <span v-for="key in keys">
            <svg v-if="key.shape" :viewBox="key.shape === 'line' ? '-1.5 -1 3 2' : '-1.2 -1.2 2.4 2.4'">
              <polyline v-bind="swatch(key)" />
            </svg>
            {{ key.name }}
          </span>
        </figcaption>
        <div :ref="panel" role="img" :aria-label="panel" :style="layout.charts[panel]">
          <canvas></canvas><canvas></canvas>
        </div>
      </figure>
    </div>
  </div>
</template>

<script>
// The play buttons and the loop of frames. `restart`, `advance` and `tabulate` are methods of player.py.

const FRAME = 32; // the fewest milliseconds between frames, so that a class can follow

module.exports = {
  data: () => ({
    step: 0,
    steps: 0,
    stepsPerFrame: 1,
    stepChoices: [1, 2, 5, 10, 100],
    running: false,
    playing: false,
    warning: "",
    error: "",
    scenarioLink: "",
    shown: [],
    layout: { wide: [], grid: {}, charts: {} },
    legends: { fleet: [], stocks: [], phase: [], shares: [], families: [], variables: [] },
  }),

  mounted() {
    // These are no part of `data`, where Vue would watch every point.
    this.run = null; // the number of the run that is shown
    this.played = null; // all that has been sent of it
    this.views = {}; // by panel
    this.goal = 0; // the step to play up to
    this.askedAt = 0; // when the last frame was asked for
    this.waiting = 0; // the id of the pending animation frame

    this.resizing = new ResizeObserver((entries) => entries.forEach(({ target }) => target.view?.redraw()));
    for (const panel in this.legends) this.resizing.observe(this.$refs[panel][0]);
    this.reset();
  },

  beforeDestroy() {
    this.abandon();
    this.resizing.disconnect();
  },

  methods: {
    reset() {
      this.abandon();
      this.restart();
    },

    /** Stop playing, and ignore any frame that is still to come. */
    abandon() {
      cancelAnimationFrame(this.waiting);
      Object.assign(this, { run: null, goal: 0, running: false, playing: false });
    },

    toggle() {
      this.playing = !this.playing;
      this.goal = this.step;
      this.askSoon();
    },

    stepOnce() {
      this.goal = Math.max(this.goal, this.step) + this.stepsPerFrame;
      this.askSoon();
    },

    /** Ask for a frame, if one is wanted, when the browser is next ready to paint. */
    askSoon() {
      cancelAnimationFrame(this.waiting);
      this.waiting = requestAnimationFrame((now) => {
        if (now - this.askedAt < FRAME) return this.askSoon();
        if (this.playing && this.goal <= this.step) this.goal = this.step + this.stepsPerFrame;
        if (!this.running || this.goal <= this.step) return;
        this.askedAt = now;
        this.advance({ run: this.run, since: this.step + 1, until: this.goal });
      });
    },

    // player.py calls the `jupyter_` methods.

    jupyter_start(run, scene, frame) {
      this.abandon();
      this.run = run;
      this.steps = scene.steps;
      this.played = new Played(scene);
      this.scenarioLink = `data:application/toml;charset=utf-8,${encodeURIComponent(scene.toml)}`;
      const kinds = viewsOf(scene);
      this.shown = Object.keys(kinds);
      this.layout = layoutOf(this.shown, scene);
      this.views = {};
      for (const panel in this.legends) this.$refs[panel][0].view = null;
      for (const [panel, Kind] of Object.entries(kinds)) {
        this.views[panel] = new Kind(this.$refs[panel][0], this.played);
      }
      this.show(frame, (view) => view.redraw());
    },

    jupyter_frame(run, frame) {
      if (run !== this.run || frame.since !== this.step + 1) return; // of an old run, or asked for twice
      this.show(frame, (view) => view.update());
      this.askSoon();
    },

    jupyter_fail(error) {
      this.abandon();
      Object.assign(this, { error, warning: "", steps: 0 });
    },

    jupyter_save(name, text) {
      const href = URL.createObjectURL(new Blob([text], { type: "text/csv" }));
      const link = document.createElement("a");
      link.href = href;
      link.download = name;
      link.click();
      URL.revokeObjectURL(href);
    },

    /** Take a frame in, and `draw` each view with it. */
    show(frame, draw) {
      const { step, running, warning, error } = frame;
      Object.assign(this, { step, running, warning, error, playing: this.playing && running });
      this.played.add(frame);
      for (const [panel, view] of Object.entries(this.views)) {
        draw(view);
        this.legends[panel] = Object.freeze(view.legend());
      }
    },

    /** The attributes of the small picture beside a legend's key. */
    swatch({ shape, fill, colour, dashed }) {
      const corners = [...SHAPES[shape]];
      if (fill) corners.push(corners[0]); // which closes the outline
      return {
        points: corners.join(" "),
        fill: fill || "none",
        stroke: colour,
        "stroke-width": fill ? 0.18 : 0.35,
        "stroke-dasharray": dashed && "0.75 0.375",
      };
    },
  },
};
</script>

<style id="player">
.player { flex: 1; display: flex; flex-direction: column; gap: 10px; }
.player-buttons { display: flex; flex-wrap: wrap; align-items: center; gap: 12px; padding-top: 10px; }
.player-buttons .v-select { flex: 0 0 100px; }
.player-step { font-size: 1.2em; font-variant-numeric: tabular-nums; }
.player-panels { flex: 1; display: grid; grid-template-columns: 1fr 1fr; grid-auto-rows: 1fr; gap: 0.6em; }
.player figure { display: flex; flex-direction: column; min-width: 0; margin: 0; }
.player .wide { grid-column: 1 / -1; }
.player figcaption { display: flex; flex-wrap: wrap; justify-content: center; gap: 0 0.9em; line-height: 1.35; }
.player figcaption span { overflow: hidden; white-space: nowrap; text-overflow: ellipsis; }
.player figcaption svg { height: 1em; vertical-align: -0.15em; }
.player figure > div { flex: 1; position: relative; min-height: 11em; }
.player canvas { position: absolute; width: 100%; height: 100%; }
.player :is(.stocks, .shares, .variables) canvas:first-child { z-index: 1; /* the mean field lies on top */ }
@media (max-width: 600px) {
  .player-panels { grid-template-columns: 1fr; grid-template-rows: none !important; grid-auto-rows: auto; }
  .player figure > div { min-height: max(15em, 11em * var(--charts, 1)) !important; /* charts stand in a column */ }
}
</style>
