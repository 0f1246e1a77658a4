"""Each chat service's body, as a server on loopback receives it."""

import json
import logging

import pytest

from flex_dagster.alerts.bodies import format_of
from flex_dagster.alerts.webhook import alert
from tests.homes import DAY, add_to_site, eve

LINK = f"https://flexbid.example/pages/bids/{DAY}/day.html"
FOOTER = ["Deadline: 2024-06-11 08:30 Berlin time", LINK]


@pytest.fixture
def received(empty_home, services, set_clock):
    """Sends an alert, and gives the request's query, with its body and headers."""
    set_clock(eve(8))
    empty_home.day_folder(DAY, live=True).mkdir(parents=True)
    (empty_home.day_folder(DAY, live=True) / "day.html").touch()
    services.faults["chat"] = lambda *_: "ok"
    alerts = f'webhook_url = "{services.url}/chat/s3cret?key=t0ken"\npages_url = "https://flexbid.example/pages/"'
    add_to_site(empty_home, f"[deadlines]\nbalancing = 08:30:00\n[alerts]\n{alerts}")

    def send(text="Ready"):
        assert alert(empty_home, "gate_near", text, DAY, "balancing")
        return services.requests[-1][2]

    return send


def text_for_slack_or_google(request):
    ((key, text),) = json.loads(request["body"]).items()
    assert key == "text"
    return text


def text_for_teams(request):
    body = json.loads(request["body"])
    (attachment,) = body["attachments"]
    card = attachment["content"]
    assert (body["type"], attachment["contentType"]) == ("message", "application/vnd.microsoft.card.adaptive")
    assert (card["type"], card["actions"][0]["url"]) == ("AdaptiveCard", LINK)
    return card["body"][0]["text"].replace("\n\n", "\n")


def text_for_discord(request):
    body = json.loads(request["body"])
    assert body["allowed_mentions"] == {"parse": []}
    return body["content"]


def text_for_ntfy(request):
    assert (request["click"], request["priority"], request["key"]) == (LINK, "high", "t0ken")
    return request["body"]


@pytest.mark.parametrize(
    ("name", "text_of", "most_bytes"),
    [
        ("Slack", text_for_slack_or_google, 4000),
        ("google_chat", text_for_slack_or_google, 4000),
        ("teams", text_for_teams, 4000),
        ("discord", text_for_discord, 2000),
        ("ntfy", text_for_ntfy, 4096),
    ],
)
def test_each_service_gets_its_body_with_deadline_and_link(empty_home, received, name, text_of, most_bytes):
    add_to_site(empty_home, f'format = "{name}"')
    assert text_of(received("Kälte")).splitlines() == ["Small site: Kälte", *FOOTER]
    long = text_of(received("ä€" * 9000))
    assert most_bytes - 110 < len(long.encode()) <= most_bytes
    assert long.splitlines()[1:] == ["[cut short]", *FOOTER]


def test_any_other_address_gets_the_released_body(received):
    assert json.loads(received()["body"]) == {
        "event": "gate_near",
        "site": "Small site",
        "day": str(DAY),
        "gate": "balancing",
        "text": "Small site: Ready",
        "deadline": "2024-06-11T08:30:00+02:00",
        "link": LINK,
    }


def test_the_environment_chooses_the_format_and_a_wrong_choice_loses_no_alert(received, monkeypatch, caplog):
    monkeypatch.setenv("FLEXBID_WEBHOOK_FORMAT", "slack")
    assert text_for_slack_or_google(received("<!here> & co")).startswith("Small site: &lt;!here&gt; &amp; co")
    monkeypatch.setenv("FLEXBID_WEBHOOK_FORMAT", "slak")
    assert json.loads(received()["body"])["event"] == "gate_near"
    assert "must be one of json, slack" in caplog.text


@pytest.mark.parametrize(
    ("url", "expected"),
    [
        ("https://hooks.slack.com/services/T0/B0/x", "slack"),
        ("https://hooks.slack.com/triggers/T0/1/x", "json"),
        ("https://prod-1.westeurope.logic.azure.com:443/workflows/1/triggers/manual/paths/invoke?sig=x", "teams"),
        ("https://default1.2.environment.api.powerplatform.com:443/powerautomate/automations/direct?sig=x", "teams"),
        ("https://firm.webhook.office.com/webhookb2/a@b/IncomingWebhook/c/d", "teams"),
        ("https://discord.com/api/webhooks/1/x?thread_id=2", "discord"),
        ("https://discord.com/api/webhooks/1/x/slack", "json"),
        ("https://chat.googleapis.com/v1/spaces/A/messages?key=k&token=t", "google_chat"),
        ("https://ntfy.sh/topic", "ntfy"),
        ("https://me:word@NTFY.firm.example/topic", "ntfy"),
        ("https://firm.example/hooks.slack.com/services/x", "json"),
        ("http://[", "json"),
    ],
)
def test_the_address_suggests_the_format(url, expected):
    assert format_of(url) == expected


def test_the_site_files_address_is_in_no_message_and_no_log(received, empty_home, services, caplog):
    caplog.set_level(logging.DEBUG)
    assert "s3cret" not in received(f"It is {services.url}/chat/s3cret?key=t0ken")["body"]
    services.faults["chat"] = lambda *_: (404, "no hook s3cret for t0ken")
    assert not alert(empty_home, "run_failed", "It failed")
    assert "POST /***" in caplog.text and "status 404, 'no hook *** for ***'" in caplog.text
    assert "s3cret" not in caplog.text and "t0ken" not in caplog.text


def test_a_redirect_that_drops_the_message_is_no_success(received, empty_home, services):
    services.faults["chat"] = lambda path, _: "ok" if path == "moved" else (301, "", {"Location": "/chat/moved"})
    assert not alert(empty_home, "run_failed", "It failed")


@pytest.mark.parametrize("line", ['webhook_url = "{}"', "Webhook_URL={}", "webhook_url = \u201e{}\u201c  # ours"])
def test_with_no_valid_file_ever_the_address_is_read_from_unparsable_text(empty_home, services, line):
    old = f'# webhook_url = "{services.url}/old"'
    add_to_site(empty_home, f"price = 35,5\n[alerts\n{old}\n{line.format(f'{services.url}/webhook')}")
    assert alert(empty_home, "site_file_broken", "It is broken")
    assert [body["text"] for body in services.posted] == ["Small site: It is broken"]
