"""The alert rules and the metrics page, as Prometheus's own promtool judges them."""

import contextlib
import http.client
import re
import subprocess
import tempfile
import unittest
from pathlib import Path

from storage_server import output_of
from twinstar_rig import BIN, PATIENCE_SECONDS, ROOT, Node, reserve_port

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
        named = re.findall(r"(twinstar_\w+)(?:{(.*?)})?", RULES.read_text())
        self.assertTrue(named)
        for metric, selector in named:
            self.assertRegex(page, rf"(?m)^{metric}[{{ ].*{re.escape(selector)}")


if __name__ == "__main__":
    unittest.main()
