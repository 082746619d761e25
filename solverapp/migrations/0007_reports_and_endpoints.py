import django.db.models.deletion
import django.utils.timezone
from django.conf import settings
from django.db import migrations, models

import solverapp.models.fields


class Migration(migrations.Migration):
    dependencies = [
        ("solverapp", "0006_interim_results"),
    ]

    operations = [
        migrations.AddField(
            model_name="apitoken",
            name="lookups_only",
            field=models.BooleanField(default=False),
        ),
        migrations.AddField(
            model_name="instance",
            name="outline",
            field=solverapp.models.fields.DocumentField(null=True),
        ),
        migrations.AddField(
            model_name="instance",
            name="parent",
            field=models.ForeignKey(
                null=True,
                on_delete=django.db.models.deletion.SET_NULL,
                related_name="variants",
                to="solverapp.instance",
            ),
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
                ],
                max_length=32,
            ),
        ),
        migrations.CreateModel(
            name="Endpoint",
            fields=[
                ("id", models.BigAutoField(primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("name", models.CharField(max_length=100)),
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
                    "policy",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.RESTRICT,
                        related_name="endpoints",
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
        ),
        migrations.CreateModel(
            name="EndpointMove",
            fields=[
                (
                    "id",
                    models.BigAutoField(
                        auto_created=True, primary_key=True, serialize=False, verbose_name="ID"
                    ),
                ),
                ("policy_id", models.BigIntegerField()),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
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
                    "endpoint",
                    models.ForeignKey(
                        on_delete=django.db.models.deletion.CASCADE,
                        related_name="moves",
                        to="solverapp.endpoint",
                    ),
                ),
            ],
        ),
        migrations.CreateModel(
            name="Report",
            fields=[
                ("id", models.BigAutoField(primary_key=True, serialize=False)),
                ("created_at", models.DateTimeField(default=django.utils.timezone.now)),
                ("file", models.FileField(blank=True, max_length=200, upload_to="")),
                ("costs", solverapp.models.fields.DocumentField(null=True)),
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
                        related_name="report",
                        to="solverapp.job",
                    ),
                ),
                (
                    "run",
                    models.OneToOneField(
                        on_delete=django.db.models.deletion.CASCADE, related_name="report", to="solverapp.run"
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
        migrations.AddConstraint(
            model_name="endpoint",
            constraint=models.UniqueConstraint(fields=("team", "name"), name="one_endpoint_a_name"),
        ),
    ]
