from django.db import Error
from django.http import HttpRequest, JsonResponse

from solverapp.models import Team


def healthz(request: HttpRequest) -> JsonResponse:
    try:
        Team.objects.exists()
    except Error:
        return JsonResponse({"status": "the database does not answer"}, status=503)
    return JsonResponse({"status": "ok"})
