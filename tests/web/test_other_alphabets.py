"""Names beyond ASCII in searches, spreadsheets and LaTeX."""

import codecs
import shutil
import subprocess

from django.core.files.uploadedfile import SimpleUploadedFile

from solverapp.reports.latex import latex_table
from solverapp.reports.table import COLUMNS
from tests.support.site_fixtures import require

MODEL = "Minimize\n cost: Żyto + 2 λ\nSubject To\n głód: Żyto + λ >= 1\nEnd\n"
TABLE = "scenario,rhs[głód]\nsusza,3\npowódź,5\n"


def test_search_ignores_case_in_any_alphabet(people, farmer_files):
    for name in ("ŻYTO (Łódź)", "żyto Λ", "Zyto"):
        people.owner.start_run(farmer_files, notes=name)

    def found(words):
        return [run["notes"] for run in people.viewer.get(f"runs?sort=id&q={words}").json()["items"]]

    assert found("Żyto") == ["ŻYTO (Łódź)", "żyto Λ"]
    assert found("λ") == ["żyto Λ"] and found("(ŁÓDŹ") == ["ŻYTO (Łódź)"] and found("ż.to") == []


def test_csv_is_marked_for_excel_on_pages_and_reads_back(people, work_off):
    owner = people.owner
    instance = owner.send({"m.lp": MODEL, "t.csv": TABLE}, first_stage="Żyto", name="Żyto").json()["id"]
    experiment = owner.launch(generator=None, instances=[instance]).json()["id"]
    work_off()
    run = owner.get("runs").json()["items"][0]["id"]
    policy = owner.post(f"runs/{run}/policy").json()["id"]
    work_off()
    marked = []
    for route in (
        f"instances/{instance}/download/csv",
        f"runs/{run}/download/plan.csv",
        f"experiments/{experiment}/download/table.csv",
        f"policies/{policy}/download/table.csv",
    ):
        plain, page = owner.get(route).getvalue(), owner.pages.get(f"/{route}")
        marked.append(content := page.getvalue())
        assert plain[:3].isascii() and not plain.isascii()
        assert content == codecs.BOM_UTF8 + plain == owner.get(f"{route}?bom=true").getvalue()
        assert int(page.get("Content-Length", len(content))) == len(content)
    assert owner.pages.get(f"/runs/{run}/download/plan.xlsx").getvalue().startswith(b"PK")
    again = owner.send({"m.lp": MODEL, "t.csv": marked[0]}, first_stage="Żyto").json()["id"]
    assert owner.get(f"instances/{again}/download/csv").getvalue() == marked[0][3:]
    plan = SimpleUploadedFile("plan.csv", marked[1])
    assert owner.api.post(f"/api/v1/instances/{again}/evaluations/upload", {"file": plan}).status_code == 201


def test_the_latex_table_compiles_with_any_name(tmp_path):
    finder = shutil.which("kpsewhich")
    require(
        finder and subprocess.run([finder, "booktabs.sty"], capture_output=True).stdout, "LaTeX with booktabs"
    )
    codes = [*range(0x530), *range(0x1E00, 0x2400), *range(0x3000, 0x3010), *range(0xFB00, 0xFB07), 0x1F33E]
    letters = [chr(code) for code in codes if chr(code).isprintable()]
    names = ["Żyto λ Łódź ę 麦", *("".join(letters[at : at + 40]) for at in range(0, len(letters), 40))]
    table = latex_table([dict.fromkeys(COLUMNS) | {"group": name, "variant": "auto"} for name in names])
    assert r"\.{Z}yto $\lambda$" in table
    (tmp_path / "table.tex").write_text(table)
    paper = r"\documentclass{article}\usepackage{booktabs}\begin{document}\input{table}\end{document}"
    # A draft needs no bitmap fonts, which are slow to make.
    command = ["pdflatex", "-draftmode", "-interaction=nonstopmode", "-jobname=paper", paper]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, errors="replace")
    assert done.returncode == 0, [line for line in done.stdout.splitlines() if line.startswith("!")]
