import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import solverapp.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("solverapp", "0007_reports_and_endpoints"),
    ]

    operations = [
        migrations.AddField(
            model_name="run",
            name="cuts",
            field=models.FileField(blank=True, max_length=200, upload_to=""),
        ),
        migrations.AlterField(
            model_name="job",
            name="kind",
            field=models.CharField(
                choices=[
                    ("read", "Read"),
                    ("preview", "Preview"),
                    ("generate", "Generate"),
                    ("solve", "Solve"),
                    ("analyze", "Analyze"),
                    ("policy", "Policy"),
                    ("evaluate", "Evaluate"),
                    ("reduce", "Reduce"),
                    ("vary", "Vary"),
                    ("report", "Report"),
                    ("simulate", "Simulate"),
                ],
                max_length=32,
            ),
        ),
        migrations.CreateModel(
            name="Simulation",
            fields=[
                ("id", models.BigAutoField(primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("file", models.FileField(blank=True, max_length=200, upload_to="")),
                ("file_name", models.CharField(blank=True, max_length=255)),
                ("options", solverapp.models.fields.DocumentField(default=dict)),
                ("result", solverapp.models.fields.DocumentField(null=True)),
                (
                    "created_by",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="+",
                        to=settings.AUTH_USER_MODEL,
                    ),
                ),
                (
                    "job",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.RESTRICT,
                        related_name="simulation",
                        to="solverapp.job",
                    ),
                ),
                (
                    "policy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="simulations",
                        to="solverapp.policy",
                    ),
                ),
                (
                    "team",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE, related_name="+", to="solverapp.team"
                    ),
                ),
            ],
            options={
                "abstract": False,
            },
        ),
    ]
