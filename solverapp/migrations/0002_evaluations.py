import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import solverapp.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("solverapp", "0001_initial"),
    ]

    operations = [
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
                ],
                max_length=32,
            ),
        ),
        migrations.CreateModel(
            name="Evaluation",
            fields=[
                ("id", models.BigAutoField(primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("name", models.CharField(blank=True, max_length=200)),
                ("plan", solverapp.models.fields.DocumentField(null=True)),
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
                    "instance",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="evaluations",
                        to="solverapp.instance",
                    ),
                ),
                (
                    "job",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.RESTRICT,
                        related_name="evaluation",
                        to="solverapp.job",
                    ),
                ),
                (
                    "reduced",
                    models.ForeignKey(
                        null=True,
                        on_delete=django.db.models.deletion.SET_NULL,
                        related_name="evaluations_on_full",
                        to="solverapp.instance",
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
