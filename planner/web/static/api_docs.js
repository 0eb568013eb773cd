const api = document.getElementById("api");
SwaggerUIBundle({ domNode: api, url: api.dataset.url, validatorUrl: null });
