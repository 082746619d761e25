from django.urls import path

from solverapp.api.root import api
from solverapp.views import (
    accounts,
    drafts,
    generators,
    health,
    home,
    instances,
    jobs,
    policies,
    runs,
    uploads,
)

urlpatterns = [
    path("", home.home, name="home"),
    path("healthz", health.healthz),
    path("sign-in", accounts.SignIn.as_view(), name="sign-in"),
    path("sign-out", accounts.sign_out, name="sign-out"),
    path("welcome/<str:secret>", accounts.welcome, name="welcome"),
    path("teams/<int:pk>/switch", accounts.switch_team, name="switch-team"),
    path("examples/<slug:key>", generators.add_example, name="add-example"),
    path("generators", generators.listing, name="generators"),
    path("generators/<slug:name>", generators.form, name="generator"),
    path("generators/<slug:name>/size", generators.size, name="generator-size"),
    path("drafts/<int:pk>", drafts.detail, name="draft"),
    path("drafts/<int:pk>/template/<slug:format>", drafts.template, name="draft-template"),
    path("drafts/<int:pk>/discard", drafts.discard, name="discard-draft"),
    path("instances", instances.listing, name="instances"),
    path("instances/upload", uploads.upload, name="upload"),
    path("instances/<int:pk>", instances.detail, name="instance"),
    path("instances/<int:pk>/files/<int:file_pk>", instances.original, name="original"),
    path("instances/<int:pk>/download/<slug:format>", instances.download, name="download"),
    path("instances/<int:pk>/discard", instances.discard, name="discard-instance"),
    path("runs", runs.history, name="runs"),
    path("runs/<int:pk>", runs.detail, name="run"),
    path("runs/<int:pk>/live", runs.live, name="run-live"),
    path("runs/<int:pk>/analysis", runs.start_analysis, name="start-analysis"),
    path("runs/<int:pk>/policy", runs.start_policy, name="start-policy"),
    path("policies/<int:pk>", policies.detail, name="policy"),
    path("policies/<int:pk>/lookup", policies.lookup, name="lookup"),
    path("policies/<int:pk>/file", policies.download, name="policy-file"),
    path("jobs/<int:pk>/live", jobs.live, name="job-live"),
    path("jobs/<int:pk>/cancel", jobs.cancel, name="cancel-job"),
    path("api/v1/", api.urls),
]

handler400 = "solverapp.views.errors.bad_request"
handler403 = "solverapp.views.errors.forbidden"
handler404 = "solverapp.views.errors.not_found"
handler500 = "solverapp.views.errors.server_error"
