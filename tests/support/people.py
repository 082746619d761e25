from django.core.files.uploadedfile import SimpleUploadedFile
from django.test import Client

from solverapp.actions import accounts
from solverapp.models import Role


def as_uploads(paths):
    return [SimpleUploadedFile(path.name, path.read_bytes()) for path in paths]


def named_uploads(contents):
    """From {file name: text or bytes}."""
    return [
        SimpleUploadedFile(name, data if isinstance(data, bytes) else data.encode())
        for name, data in contents.items()
    ]


class Person:
    def __init__(self, name, team, role):
        self.member = accounts.enrol(name, team)
        self.member.role = role
        self.member.save()
        self.token = accounts.issue_token(self.member)
        self.api = Client(headers={"Authorization": f"Bearer {self.token}"}, enforce_csrf_checks=True)
        self.pages = Client()
        self.pages.force_login(self.member.user)

    def get(self, route):
        return self.api.get(f"/api/v1/{route}")

    def post(self, route, **body):
        return self.api.post(f"/api/v1/{route}", body, content_type="application/json")

    def patch(self, route, **body):
        return self.api.patch(f"/api/v1/{route}", body, content_type="application/json")

    def delete(self, route):
        return self.api.delete(f"/api/v1/{route}")

    def launch(self, **changes):
        """An experiment of 2 sizes × 2 replications × 2 variants, unless `changes` say otherwise."""
        body = {
            "generator": {"family": "farmer", "parameters": {"scenarios": [3, 5]}, "replications": 2},
            "algorithms": [{"algorithm": "auto"}, {"algorithm": "extensive-form", "options": {"gap": 0}}],
        }
        return self.post("experiments", **body | changes)

    def upload(self, paths, **fields):
        return self.api.post("/api/v1/instances", {"files": as_uploads(paths), **fields})

    def send(self, contents, **fields):
        return self.api.post("/api/v1/instances", {"files": named_uploads(contents), **fields})

    def send_to_page(self, contents, **fields):
        return self.pages.post("/instances/upload", {"files": named_uploads(contents), **fields})

    def start_run(self, paths, **body):
        return self.post("runs", instance=self.upload(paths).json()["id"], **body).json()["id"]


class People:
    def __init__(self):
        self.owner = Person("olga", "planning", Role.OWNER)
        self.teammate = Person("tom", "planning", Role.MEMBER)
        self.viewer = Person("vera", "planning", Role.VIEWER)
        self.outsider = Person("otto", "elsewhere", Role.OWNER)
