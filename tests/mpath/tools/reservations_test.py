"""These tests change reservations with mpathadm, and look at the result through libiscsi."""

import json
import shlex
import unittest

from iscsi_host import BLOCK, Host, register, reserve, write
from mpath_rig import HostTest
from twinstar_rig import BIN

CONFLICT = "status 18"


class Reservations(HostTest):
    def setUp(self) -> None:
        self.start_nodes(2)
        self.urls = self.share()
        self.other = self.enterContext(Host(self.urls[0], "other"))
        self.create_port()

    def create_port(self, name: str = "iqn.2026-01.test:k") -> str:
        words = ("create-port", "--json", "k", "--initiator", name, "--reservation-key", "c0ffee")
        return str(json.loads(self.mpathadm(*words))["ports"][0]["isid"])

    def others_write(self) -> str:
        return self.other.run(write(0, bytes(BLOCK)))

    def assert_is_free(self) -> None:
        self.assertEqual((self.other.keys(), self.others_write()), (set(), "good"))

    def test_a_reservation_keeps_other_ports_out_until_it_is_unregistered(self) -> None:
        exercise = ("exercise", "--destroy-data", "--seconds", "0.05", *self.urls)
        self.assert_refused("needs a port with a reservation key", "reserve", *self.urls)
        self.mpathadm("reserve", "--port", "k", *self.urls)
        self.assert_refused("RESERVATION CONFLICT", *exercise)
        self.mpathadm(*exercise, "--port", "k")
        self.mpathadm("unregister", "--port", "k", *self.urls)
        self.assert_is_free()

    def test_a_port_is_not_deleted_while_a_disk_has_its_key(self) -> None:
        self.mpathadm("reserve", "--port", "k", *self.urls)
        refusal = self.assert_refused("key is still on disk naa", "delete-port", "k")
        self.mpathadm(*shlex.split(refusal.partition("run: mpathadm ")[2]))
        self.assert_is_free()
        self.mpathadm("delete-port", "k")

    def test_a_port_is_deleted_if_another_host_has_removed_its_key_but_not_if_that_is_unknown(self) -> None:
        self.mpathadm("reserve", "--port", "k", *self.urls)
        self.mpathadm("create-port", "janitor", "--reservation-key", "1")
        self.mpathadm("preempt", "--force", "--port", "janitor", "--key", "c0ffee", *self.urls)
        self.mpathadm("delete-port", "k")
        for node in self.nodes:
            node.kill()
        self.assert_refused("may still be on a disk that cannot be asked", "delete-port", "janitor")

    def test_a_port_that_is_made_again_can_remove_its_key(self) -> None:
        isid = json.loads(self.mpathadm("list-ports", "--json"))["ports"][0]["isid"]
        self.mpathadm("reserve", "--port", "k", *self.urls)
        self.mpathadm("delete-port", "--force", "k")
        self.assertEqual(self.create_port(), isid)
        self.mpathadm("unregister", "--port", "k", *self.urls)
        self.assert_is_free()

    def test_unregister_finishes_the_job_through_any_one_path(self) -> None:
        for url in self.urls:
            self.mpathadm("reserve", "--port", "k", *self.urls)
            self.mpathadm("unregister", "--port", "k", url)
            self.assert_is_free()

    def test_unregister_says_what_another_name_has_left(self) -> None:
        self.mpathadm("reserve", "--port", "k", *self.urls)
        self.assert_refused("still has 2 .* by iqn.2026-01.test:k,i,0x80", "unregister", "--port", "k", "--second-name",
                            *self.urls)
        self.mpathadm("delete-port", "--force", "k")
        self.create_port("iqn.2026-01.test:renamed")
        self.assert_refused("still has 2 .* add --force", "unregister", "--port", "k", *self.urls)
        self.assertEqual(self.others_write(), CONFLICT)
        self.other.must(register(0xA1))
        self.mpathadm("unregister", "--force", "--port", "k", *self.urls)
        self.assertEqual(self.other.keys(), {0xA1})

    def test_a_running_disk_lists_keys_and_preempts_a_holder(self) -> None:
        exercise = self.start_exercise("--port", "k", *self.urls)
        self.other.must(register(0xA1))
        self.other.must(reserve(0xA1, 1))
        listed = json.loads(self.mpathadm("list-reservations", "--json", self.disk))
        self.assertEqual(listed["type"], 1)
        self.assertEqual(sorted((one["key"], one["holds_reservation"], one["initiator_port"].split(",")[0])
                                for one in listed["registrations"]),
                         [("0xa1", True, "iqn.2026-01.test:other"), *[("0xc0ffee", False, "iqn.2026-01.test:k")] * 2])
        self.assert_refused("has no key 0xb2", "preempt", "--key", "b2", self.disk)
        self.assert_refused("the port's own key", "preempt", "--key", "c0ffee", self.disk)
        self.mpathadm("create-port", "else", "--reservation-key", "2")
        self.assert_refused("not open through port else", "preempt", "--port", "else", "--key", "a1", self.disk)
        self.assert_refused("is open through that port", "clear-reservations", "--port", "k", *self.urls)

        self.mpathadm("preempt", "--key", "0xa1", self.disk)
        self.assertEqual((self.other.keys(), self.others_write()), ({0xC0FFEE}, CONFLICT))
        self.assertRegex(self.mpathadm("list-reservations", *self.urls),
                         r"\AReservation: write-exclusive, all registrants\nKEY .*\n(0xc0ffee +yes +\d+ .*\n){2}\Z")
        self.finish(exercise)

    def test_unregister_does_not_fence_the_ports_own_user(self) -> None:
        self.start_exercise("--port", "k", self.urls[0])
        self.assert_refused("is open through that port", "unregister", "--port", "k", self.urls[1])
        self.assertEqual(self.other.keys(), {0xC0FFEE})

    def test_another_disk_at_the_same_lun_does_not_show_that_the_key_is_gone(self) -> None:
        self.mpathadm("reserve", "--port", "k", self.urls[0])
        (self.folder / "next.img").touch()
        self.nodes[0].must("stmfadm", "create-lu", "-s", "1M", "next.img")
        self.nodes[0].must("stmfadm", "remove-view", "-a", "-l", "disk.img")
        self.nodes[0].must("stmfadm", "add-view", "-n", "0", "next.img")
        self.assert_refused("leads to another disk now", "delete-port", "k")

    def test_a_command_that_is_refused_does_not_put_a_fenced_key_back(self) -> None:
        self.start_exercise("--port", "k", *self.urls)
        self.mpathadm("create-port", "rival", "--reservation-key", "2")
        self.mpathadm("preempt", "--port", "rival", "--key", "c0ffee", *self.urls)
        self.mpathadm("reserve", "--port", "rival", *self.urls)
        for refusal, *words in (("is open through", "unregister"), ("has no key", "preempt", "--key", "9"),
                                ("add --force", "preempt", "--key", "2"),
                                ("another type", "reserve", "--type", "exclusive-access")):
            self.assert_refused(refusal, *words, "--port", "k", "--second-name", *self.urls)
            self.assertEqual(self.other.keys(), {2})

    def test_unregister_leaves_another_port_with_the_same_name_and_key(self) -> None:
        self.mpathadm("create-port", "twin", "--initiator", "iqn.2026-01.test:k", "--reservation-key", "c0ffee")
        for port in "k", "twin":
            self.mpathadm("reserve", "--port", port, *self.urls)
        self.assert_refused("still has 2", "unregister", "--port", "k", *self.urls)

    def test_the_cure_of_delete_port_works_for_the_second_name(self) -> None:
        self.mpathadm("reserve", "--port", "k", "--second-name", *self.urls)
        refusal = self.assert_refused("key is still on disk", "delete-port", "k")
        self.mpathadm(*shlex.split(refusal.partition("run: mpathadm ")[2]))
        self.assert_is_free()

    def test_clear_removes_every_key(self) -> None:
        self.other.must(register(0xA1))
        self.other.must(reserve(0xA1, 3))
        self.assertEqual(self.run_program(BIN / "mpathadm", "clear-reservations", *self.urls).returncode, 1)
        self.mpathadm("clear-reservations", "--port", "k", *self.urls)
        self.assert_is_free()
        self.assertRegex(self.mpathadm("list-reservations", *self.urls), r"\AReservation: none\nKEY .*\n\Z")


if __name__ == "__main__":
    unittest.main()
