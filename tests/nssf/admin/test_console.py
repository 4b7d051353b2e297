from tests.support.browser import needs_chromium, page_at
from tests.support.nssf import Nssf, sample_network
from tests.support.queries import AMF

MARKUP = "<img src=x onerror=alert(1)>"


@needs_chromium
async def test_an_operator_sees_the_state_and_changes_it(tmp_path, peer):
    from playwright.async_api import expect

    network = sample_network()
    network["areas"] |= {
        f"site-{n}": {"tacs": [f"{0x10000 + n * 100:06x}-{0x10063 + n * 100:06x}"]} for n in range(1000)
    }
    with Nssf(tmp_path, network) as nssf:
        peer.answer = lambda _: (400, {"detail": MARKUP})
        nssf.subscribe(peer.url, 1)
        nssf.report({1: ["1"], 0x200: ["1"]})
        nssf.select(tac="000001", pdu={"snssai": "2"})
        nssf.http.put(
            f"/nnssf-nssaiavailability/v1/nssai-availability/{AMF}",
            content=f'{{"{MARKUP}":1,"{MARKUP}":2}}',
            headers={"content-type": "application/json"},
        )
        async with page_at(nssf.admin_url) as page:
            page.on("dialog", lambda dialog: dialog.accept())

            def cells(name):
                return page.locator("#map tr", has=page.get_by_text(name, exact=True)).locator("td")

            await expect(cells("vehicles")).to_contain_text(["vehicles", "some TAs", "\u2013", "no AMF"])
            await expect(cells("factory").nth(2)).to_have_text("restricted")
            await expect(page.locator("#refusals")).to_contain_text("2 is not configured; 2-000000 is")
            await expect(page.locator("#refusals")).to_contain_text(MARKUP)
            await expect(page.locator("#subscriptions")).to_contain_text(f"failing it answered 400: {MARKUP}")
            await expect(page.locator("main img")).to_have_count(0)

            await page.get_by_label("disable slice factory").click()
            await expect(cells("factory").nth(2)).to_have_text("disabled")
            await page.get_by_label("TAI").fill("001-01-000100")
            await page.get_by_label("Requested").fill("1, 2-000001")
            await page.get_by_role("button", name="Explain").click()
            await expect(page.locator("#explanation")).to_contain_text("2-000001 (factory) is disabled")
            await page.get_by_label("enable slice factory").click()
            await expect(cells("factory").nth(2)).to_have_text("restricted")

            await page.get_by_label("drop the report of").click()
            await expect(page.locator("#amfs")).to_contain_text("No AMF has reported.")
            await page.get_by_label("Find an area").fill("site-999")
            titles = ["Slice", "site-999" + "02863c-02869f", "Queries" + "last 5 minutes", "Instances", ""]
            await expect(page.locator("#map th")).to_have_text(titles)
            await page.get_by_label("Find an area").fill("010064")
            await expect(page.locator("#map th").nth(1)).to_have_text("site-1" + "010064-0100c7")

            await expect(page.locator("#consumers")).to_contain_text(AMF)
            for tac in ("000100", "000100", "000001"):
                nssf.select(tac=tac, pdu={"snssai": "2-000001"})
            await expect(cells("factory").nth(2)).to_have_text("2 granted 1 refused")

            nssf.path.write_text("slices: [")
            nssf.hang_up()
            await expect(page.get_by_role("status")).to_contain_text("is not valid YAML")
            await page.set_viewport_size({"width": 390, "height": 800})
            overflowing = "[...document.querySelectorAll('html, .scroll')].some((e) => e.scrollWidth > e.clientWidth)"
            assert not await page.evaluate(overflowing)
