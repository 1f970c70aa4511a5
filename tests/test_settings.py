import os

import pytest

from notifier import settings
from notifier.base.errors import SetupError
from notifier.settings import EnvWatch, env_file, load_settings


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp932"])
def test_env_is_read_however_windows_saved_it(site, encoding):
    site.file(".env", "TOKEN=abc\r\n# 設定\r\nNAME=さくら園".encode(encoding))
    assert env_file() == {"TOKEN": "abc", "NAME": "さくら園"}


def test_what_powershell_appends_is_read(site):
    site.file(".env", b"A=1\r\n" + "B=2\r\n".encode("utf-16-le"))
    assert env_file() == {"A": "1", "B": "2"}


@pytest.mark.parametrize(
    "line",
    [
        *("KEY＝a b", "　ＫＥＹ　＝　a b　", "KEY = 'a b' # note", 'KEY="a b"', "KEY=“a b”"),
        *("KEY=‘a b’", "KEY＝＂a b＂", "export KEY='a b'", "set KEY=a b", '$env:KEY="a b"'),
        "＃ メモ\nKEY=a b",
    ],
)
def test_env_is_read_as_people_type_it(site, line):
    site.file(".env", line)
    assert env_file() == {"KEY": "a b"}
    assert not EnvWatch().problems()


def test_a_quoted_value_stays_as_it_is(site):
    site.file(".env", "A='ｐ＝“#$x”\\''\nPEM=\"one\nMII=\n\nend\"\nB=2")
    assert env_file() == {"A": "ｐ＝“#$x”'", "PEM": "one\nMII=\n\nend", "B": "2"}


@pytest.mark.parametrize(
    "line", ["KEY: Secret", "Secret", "KEY='Secret", "KEY：Secret==", "A B=Secret"]
)
def test_a_bad_line_is_named_without_its_text_and_loses_nothing_else(site, line, caplog):
    site.file(".env", f"A=1\n\n{line}\nB='2'\n")
    load_settings()
    assert ".env:3: " in caplog.text and "Secret" not in caplog.text
    assert env_file() == {"A": "1", "B": "2"}


def test_notepad_s_name_for_the_file_is_pointed_out(site):
    site.file(".env.txt", "A=1")
    assert EnvWatch().problems() == [".env.txt is not read; rename it to .env"]


def test_numbers_may_be_in_full_width_and_secrets_are_left_alone(site):
    site.file(".env", "NOTIFIER_POLL_SECONDS＝３０\nNOTIFIER_BOARD_PASSWORD=３０")
    assert load_settings().poll_seconds == 30
    assert load_settings().board_password.get_secret_value() == "３０"


def test_proxies_reach_the_libraries_unless_the_environment_has_its_own(site, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ | {"NO_PROXY": "theirs"})
    monkeypatch.setattr(settings, "_exported", {})
    site.file(".env", "HTTPS_PROXY=http://127.0.0.1:1\nNO_PROXY=ours\nLINE_TOKEN=private")
    load_settings()
    assert (os.environ["HTTPS_PROXY"], os.environ["NO_PROXY"]) == ("http://127.0.0.1:1", "theirs")
    assert "LINE_TOKEN" not in os.environ
    watch = EnvWatch()
    site.file(".env", "")
    assert watch.problems() == ["HTTPS_PROXY has changed in .env; restart the service to use it"]


@pytest.mark.parametrize(
    "rest", ["a:1,b:2", "a:1,b:x/flood", "a:1,/flood", "a:1/flood/one", "/flood"]
)
def test_a_bad_sentinel_url_shows_the_form_and_not_the_password(site, rest):
    site.set(redis_url=f"redis+sentinel://:Secret@{rest}")
    with pytest.raises(SetupError, match="HOST:PORT,HOST:PORT/MASTER") as error:
        load_settings()
    assert "Secret" not in str(error.value)


def test_a_word_may_be_in_capitals(site):
    site.set(language="ＪＡ", log_format="Json")
    assert (load_settings().language, load_settings().log_format) == ("ja", "json")


@pytest.mark.parametrize(
    ("name", "value", "cause"),
    [
        ("log_format", "xml", "text / json のどれかにしてください"),
        ("weekly_test", "毎週", "true か false にしてください"),
        ("poll_seconds", "10秒", "単位を付けずに、数値で書いてください"),
        ("mail_connections", "1.5", "単位を付けずに、整数で書いてください"),
        ("poll_seconds", "0", "0 より大きくしてください"),
        ("mail_connections", "0", "1 以上にしてください"),
        ("mail_connections", "101", "100 以下にしてください"),
    ],
)
def test_a_bad_value_is_explained_in_japanese(site, name, value, cause):
    site.set(language="ja", **{name: value})
    assert site.run("check", status=2).stderr == f"NOTIFIER_{name.upper()}: {cause}\n"


def test_a_mistyped_setting_is_offered_its_whole_name(site, caplog):
    site.file(".env", "NOTIFIER_HARTBEAT_URL=x")
    load_settings()
    assert "did you mean NOTIFIER_HEARTBEAT_URL?" in caplog.text


def test_a_name_in_the_environment_may_be_in_lower_case(site, monkeypatch):
    monkeypatch.setenv("notifier_poll_seconds", "7")
    assert load_settings().poll_seconds == 7
