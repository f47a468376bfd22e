"""The alert rules and the metrics page, as Prometheus's own promtool judges them."""

import contextlib
import http.client
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from storage_server import output_of
from twinstar_rig import BIN, PATIENCE_SECONDS, ROOT, Node, reserve_port, wait_for

RULES = ROOT / "packaging" / "prometheus" / "twinstar-alerts.yml"
CASES = Path(__file__).with_name("alert_cases.yml")


class ScrapedNode(Node):
    def __init__(self, state_dir: Path, cleanup: contextlib.ExitStack) -> None:
        self.metrics = reserve_port(cleanup)
        super().__init__(state_dir, cleanup)

    def _spawn(self) -> subprocess.Popen[bytes]:
        return subprocess.Popen(["setpriv", "--pdeathsig", "KILL", BIN / "stmfd", "--metrics", self.metrics,
                                 "--listen", self.portal, "--state-dir", self.state_dir])

    def scrape(self) -> str:
        with contextlib.closing(http.client.HTTPConnection(self.metrics, timeout=PATIENCE_SECONDS)) as connection:
            connection.request("GET", "/metrics")
            return connection.getresponse().read().decode()


class Monitoring(unittest.TestCase):
    def test_the_rules_are_well_formed(self) -> None:
        self.assertIn("SUCCESS", output_of("promtool", "check", "rules", "--lint-fatal", RULES))

    def test_each_rule_fires_when_it_should_and_only_then(self) -> None:
        self.assertIn("SUCCESS", output_of("promtool", "test", "rules", CASES))
        self.assertEqual(set(re.findall(r"alert: (\w+)", RULES.read_text())),
                         set(re.findall(r'alertname="(\w+)"', CASES.read_text())))

    def test_a_live_page_is_well_formed_and_has_what_the_rules_name(self) -> None:
        cleanup = self.enterContext(contextlib.ExitStack())
        node = ScrapedNode(Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp"))) / "node", cleanup)
        url = node.share("-s", "1m", "-p", 'alias=größe "1" \\ {a="b"}', "my disk")
        output_of("qemu-io", "-f", "raw", "-c", "write 0 8k", url)
        page = node.scrape()
        subprocess.run(["promtool", "check", "metrics"], input=page.encode(), check=True, timeout=PATIENCE_SECONDS)

        self.assertRegex(page, r'(?m)^twinstar_lu_bytes_total{lu="\w{32}",op="write"} 8192$')
        self.assertIn(r'alias="größe \"1\" \\ {a=\"b\"}"', page)
        # A single node has no volume and no witness, so volumes_test.py looks for those.
        named = re.findall(r"(twinstar_(?!volume|witness)\w+)(?:{(.*?)})?", RULES.read_text())
        self.assertTrue(named)
        for metric, selector in named:
            self.assertRegex(page, rf"(?m)^{metric}[{{ ].*{re.escape(selector)}")

    def test_a_failover_is_counted_and_a_planned_switch_is_not(self) -> None:
        cleanup = self.enterContext(contextlib.ExitStack())
        folder = Path(cleanup.enter_context(tempfile.TemporaryDirectory(dir="/var/tmp")))
        pair = [ScrapedNode(folder / f"node{number}", cleanup) for number in range(2)]
        for number, node in enumerate(pair):
            node.must("stmfadm", "pair", "--node", str(number), "--listen", node.link, "--peer", pair[1 - number].link,
                      "--key-file", "key")
        wait_for("the link", lambda: "twinstar_peer_connected 1\n" in pair[0].scrape())
        pair[0].share("-s", "1m", "disk")
        pair[0].must("stmfadm", "maintenance", "on")
        self.assertIn("twinstar_maintenance 1\n", pair[0].scrape())
        pair[0].must("stmfadm", "maintenance", "off")
        self.assertIn("twinstar_failovers_total 0\n", pair[1].scrape())
        pair[1].kill()
        wait_for("the failover", lambda: "twinstar_failovers_total 1\n" in pair[0].scrape())


if __name__ == "__main__":
    unittest.main()
