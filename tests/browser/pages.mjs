// Drives the pages of a running service in headless Chromium: node pages.mjs URL
// With FANO_SCREENSHOTS set to a folder, it also saves a picture of each page there.
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFile } from "node:fs/promises";
import process from "node:process";
import { chromium } from "playwright-core";

const url = process.argv[2];
const samples = "../data/clusters/ceph";
const executablePath = execFileSync("sh", ["-c", "command -v chromium || command -v chromium-browser"]).toString().trim();
const quiet = ["--disable-background-networking", "--disable-component-update", "--disable-quic", "--disable-sync"];
const browser = await chromium.launch({ executablePath, args: quiet });

/**
 * @param {string} device
 * @param {number} width
 */
async function visit(device, width) {
  const page = await browser.newPage({ viewport: { width, height: 900 } });
  /** @type {string[]} */
  const problems = [];
  page.on("request", (request) => request.url().startsWith(url) || problems.push(`loaded ${request.url()}`));
  page.on("console", (message) => /Content Security Policy/i.test(message.text()) && problems.push(message.text()));

  /**
   * @param {string} name
   * @param {string} text
   */
  async function expectPage(name, text) {
    await page.getByText(text).first().waitFor();
    await page.waitForLoadState();
    const pageWidth = await page.evaluate("document.documentElement.scrollWidth");
    assert.ok(Number(pageWidth) <= width, `${name} is ${pageWidth} wide on a ${device}`);
    if (process.env.FANO_SCREENSHOTS) {
      await page.screenshot({ path: `${process.env.FANO_SCREENSHOTS}/${name}-${device}.png`, fullPage: true });
    }
  }

  await page.goto(`${url}/analyze`);
  await page.getByLabel("Spec or layout").fill("projective-plain(q=3)");
  await page.getByRole("button", { name: "Analyse" }).click();
  await expectPage("analyze", "did you mean");
  await page.getByLabel("Spec or layout").fill("projective-plane(q=3)");
  await page.getByRole("button", { name: "Analyse" }).click();
  await expectPage("code", "hold 9 symbols together");
  assert.equal(await page.locator("figure").first().locator("circle").count(), 52);

  await page.locator("#repair").getByRole("link", { name: "2", exact: true }).click();
  await page.locator("#repair a.failed").waitFor();
  await page.locator("#repair").getByRole("link", { name: "7", exact: true }).click();
  await page.locator("#repair a.failed").nth(1).waitFor();
  await expectPage("repair", "Every failed node has a β-repair");
  assert.equal(await page.locator("#repair tbody tr").count(), 8);

  const note = `<b>seen on a ${device}</b>`;
  await page.getByLabel("Note").fill(note);
  await page.getByRole("button", { name: "Save" }).click();
  await page.locator("p.note", { hasText: note }).waitFor();

  await page.goto(`${url}/analyze`);
  await page.getByLabel("Spec or layout").fill("a: 1 2\nb: 2 3\nc: 1 3");
  await page.getByRole("button", { name: "Analyse" }).click();
  await expectPage("pasted", "Read as blocks: 3 nodes");

  await page.goto(url);
  await expectPage("codes", "girth(degree=3, girth=5)");
  await page.getByLabel("Profile").selectOption("open");
  await page.getByLabel("Nodes n").fill("100..");
  await page.getByRole("button", { name: "Search" }).click();
  await page.waitForURL(/profile=open/);
  assert.equal(await page.locator("tbody tr").count(), 1);
  await page.getByRole("link", { name: "projective-plane(q=13)" }).click();
  await expectPage("open-code", "values open");

  await page.getByRole("link", { name: "Placements" }).click();
  await expectPage("placements", "Files to give");
  /** @param {string} removed */
  async function planPool(removed) {
    await page.getByLabel("Live layout").setInputFiles(`${samples}/base.pgs.json`);
    const cluster = ["base.tree.json", "osd-dump.json", "osd-crush-rule-dump.json"];
    await page.getByLabel("Cluster files").setInputFiles(cluster.map((name) => `${samples}/${name}`));
    await page.getByLabel("Pool", { exact: true }).fill("2");
    await page.getByLabel("Remove nodes").fill(removed);
    await page.getByRole("button", { name: "Plan" }).click();
  }
  await planPool("17");
  await expectPage("no-plan", "there is no node");
  await planPool("");
  await expectPage("plan", "Planned: pair sharing");
  assert.equal(await page.locator("figure svg").count(), 5);
  const download = page.waitForEvent("download");
  await page.getByRole("link", { name: "Download upmap.sh" }).click();
  assert.match(await readFile(await (await download).path(), "utf8"), /^(ceph osd pg-upmap 2\.[0-9a-f]+ \d \d \d\n)+$/);

  await page.getByRole("link", { name: "Atlas" }).click();
  await expectPage("atlas", "values are settled");
  await page.locator("td.good a").first().click();
  await expectPage("atlas-code", "Checks");

  await page.getByRole("link", { name: "Sweeps" }).click();
  await expectPage("sweeps", "1 skipped");
  await page.getByRole("link", { name: "net(a=3..6" }).click();
  await expectPage("sweep", "Tarry");
  assert.deepEqual(problems, []);
}

try {
  await visit("desktop", 1280);
  await visit("phone", 390);
} finally {
  await browser.close();
}
