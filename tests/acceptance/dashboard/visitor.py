"""Someone at the dashboard, and the steps that most tests take."""

import re

from playwright.sync_api import expect

from services.registry import get_process

WIDE = {"width": 1200, "height": 700}
NARROW = {"width": 375, "height": 700}
# The colours that cover more than a few pixels.
_MAP_COLOURS = """canvas => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const counts = new Map();
    for (const pixel of new Uint32Array(data.buffer)) {
        if (pixel) counts.set(pixel, (counts.get(pixel) ?? 0) + 1);
    }
    return [...counts].filter(([, count]) => count > 40).map(([pixel]) => pixel).sort();
}"""


def example(process, name=None):
    """The named example; else the small one, or the first."""
    examples = get_process(process).examples
    return examples[name or ("small" if "small" in examples else next(iter(examples)))].inputs()


def finished(client, process, inputs):
    job_id = client.submit(process, inputs)
    return job_id, client.result(job_id)


class Visitor:
    def __init__(self, page, url):
        self.page, self.url, self.complaints = page, url, []
        self._expected_statuses = set()
        page.on("console", self._on_console)
        page.on("pageerror", lambda error: self.complaints.append(error.stack))
        page.on("request", self._on_request)

    def _on_console(self, message):
        refusal = re.search(r"responded with a status of (\d+)", message.text)
        if message.type == "error" and not (refusal and int(refusal[1]) in self._expected_statuses):
            self.complaints.append(message.text)

    def _on_request(self, request):
        if not request.url.removeprefix("blob:").startswith((f"{self.url}/", "data:")):
            self.complaints.append(f"a request to {request.url}")

    def expect_refusal(self, status):
        """The browser logs every error status, even one that the test provokes."""
        self._expected_statuses.add(status)

    def reset(self):
        """Make the tab ready for another test, and give this one's complaints."""
        self.open("/between-tests")
        self.page.unroute_all()
        self.page.set_viewport_size(WIDE)
        self._expected_statuses.clear()
        complaints, self.complaints = self.complaints, []
        return complaints

    def sign_in(self, key):
        self.page.goto(f"{self.url}/#key={key}")
        expect(self.page.locator(".questions")).to_be_visible()

    def open(self, route):
        self.page.evaluate(
            """route => new Promise(shown => {
                addEventListener("hashchange", () => shown(), { once: true });
                location.hash = route;
            })""",
            route,
        )
        self.settle()

    def settle(self):
        expect(self.page.locator("[aria-busy]")).to_have_count(0)

    def press(self, name):
        controls = self.page.locator("main, dialog").locator("button, a, summary")
        controls.filter(has_text=re.compile(f"^{re.escape(name)}$"), visible=True).last.click()

    def field(self, pointer):
        return self.page.locator(f'[data-pointer="{pointer}"]')

    def type(self, pointer, text):
        self.field(pointer).locator("input").fill(text)

    def card(self, title):
        return self.page.locator(".card", has=self.page.get_by_role("heading", name=title))

    def run(self):
        """Submit the form, wait for the result, and give the job's id."""
        self.press("Run")
        expect(self.page.locator(".sentence, .notice.error")).to_be_visible()
        refusals = self.page.locator(".notice.error").all_inner_texts()
        assert not refusals, refusals
        self.settle()
        return re.search(r"#/runs/(\w+)", self.page.url)[1]

    def download(self, name):
        self.press("Download")
        with self.page.expect_download() as started:
            self.press(name)
        return started.value.path().read_bytes()

    def map_colours(self):
        self.page.evaluate("new Promise(requestAnimationFrame)")
        return self.page.locator(".map canvas").first.evaluate(_MAP_COLOURS)

    def hover_on_map(self):
        """The hover card of the feature at the middle of the first map."""
        self.page.locator(".map").first.hover()
        return self.page.locator(".leaflet-tooltip")

    def assert_sound(self):
        """Nothing failed to draw, shows a missing value as such, or is wider than the window."""
        failures = self.page.locator(".failed").all_inner_texts()
        assert not failures, failures
        text = self.page.locator("main").inner_text()
        assert not re.search(r"\b(undefined|NaN|Infinity)\b|\[object", text)
        self.page.wait_for_function("() => document.documentElement.scrollWidth <= innerWidth")
