from django.conf import settings
from django.http import HttpResponse
from django.shortcuts import redirect, render

from solverapp.actions import drafts
from solverapp.actions.errors import require_writer
from solverapp.actions.generators import EXAMPLES
from solverapp.actions.uploads import read_options
from solverapp.core.errors import InputError
from solverapp.views.access import MemberRequest, for_members
from solverapp.views.form_limits import large_form
from solverapp.views.listings import PAGE_SIZE


@large_form(lambda request: require_writer(request.member))
@for_members
def upload(request: MemberRequest) -> HttpResponse:
    require_writer(request.member)
    refusal = None
    if request.method == "POST":
        files, name = request.FILES.getlist("files"), request.POST.get("name", "")
        try:
            options = read_options(maximize="maximize" in request.POST)
            return redirect(drafts.upload(request.member, files, name, options))
        except InputError as error:
            refusal = str(error)
    context = {
        "refusal": refusal,
        "limits": limits(),
        "drafts": drafts.unfinished(request.member.team_id)[:PAGE_SIZE],
        "examples": EXAMPLES,
    }
    return render(request, "instances/upload.html", context)


def limits() -> dict[str, int]:
    return {
        "upload": settings.MAX_UPLOAD_BYTES,
        "unpacked": settings.MAX_UNPACKED_BYTES,
        "inline": settings.INLINE_READ_BYTES,
        "hours": settings.DRAFT_HOURS,
    }
